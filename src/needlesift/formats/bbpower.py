"""What BBPower needs beside the SACC files: our two theory tables, and a config."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..arrays import Array
from ..config.reading import read_yaml
from ..sphere.harmonics import dl_factor
from .files import atomic, write_text

CONFIG, TABLES = "bbpower_config.yml", ("bbpower_r0.dat", "bbpower_r1.dat")
_HEADING = "# BBPower's stage BBCompSep with BICEP/Keck's priors. Run it from this folder.\n"


def _component(
    name: str, letter: str, amplitude: float, spectrum: dict[str, Any]
) -> dict[str, Any]:
    """A flat prior is [lowest, start, highest]. The `amplitude` is a start, in µK_CMB²."""
    power = {
        f"amp_{letter}_bb": ["amp", "tophat", [0.0, amplitude, "inf"]],
        f"alpha_{letter}_bb": ["alpha", "tophat", [-1.0, -0.5, 0.0]],
        f"l0_{letter}_bb": ["ell0", "fixed", [80.0]],
    }
    return {
        "name": name,
        "sed": name,
        "cl": {"BB": "ClPowerLaw"},
        "sed_parameters": spectrum,
        "cl_parameters": {"BB": power},
    }


def _config(ell: Array, lmax: int, lensing_amplitude: float) -> dict[str, Any]:
    dust = {
        "beta_d": ["beta_d", "Gaussian", [1.59, 0.11]],
        "temp_d": ["temp", "fixed", [19.6]],
        "nu0_d": ["nu0", "fixed", [353.0]],
    }
    synchrotron = {
        "beta_s": ["beta_pl", "Gaussian", [-3.1, 0.3]],
        "nu0_s": ["nu0", "fixed", [23.0]],
    }
    correlation = {"cross": {"epsilon_ds": ["component_2", "tophat", [-1.0, 0.0, 1.0]]}}
    lensing = (
        ["fixed", [lensing_amplitude]]
        if np.isfinite(lensing_amplitude)
        else ["tophat", [0.0, 1.0, 2.0]]
    )
    stage = {
        **{"sampler": "emcee", "nwalkers": 24, "n_iters": 1000},
        **{"likelihood_type": "h&l", "pol_channels": ["B"], "bands": "all"},
        **{"l_min": int(ell.min()) - 1, "l_max": int(ell.max()) + 1},
        "cmb_model": {
            "cmb_templates": list(TABLES),
            "params": {
                "r_tensor": ["r_tensor", "tophat", [-1.0, 0.0, 1.0]],
                "A_lens": ["A_lens", *lensing],
            },
        },
        "fg_model": {
            "use_moments": False,
            "moments_lmax": lmax - 2,
            "component_1": _component("Dust", "d", 5.0, dust) | correlation,
            "component_2": _component("Synchrotron", "s", 2.0, synchrotron),
        },
    }
    return {"global": {"compute_dell": True}, "BBCompSep": stage}


def write_bbpower(
    folder: Path, ell: Array, lensing: Array, tensor: Array, lensing_amplitude: float
) -> None:
    """For bins at `ell`, from C_ℓ that end with the windows. An amplitude of NaN is fitted.

    The tables are CAMB's, of which BBPower takes BB alone here.
    """
    lmax = len(lensing) - 1
    for name, c_ell in zip(TABLES, (lensing, lensing + tensor), strict=True):
        table = np.zeros((lmax + 1, 5))
        table[:, 0], table[:, 3] = np.arange(lmax + 1), c_ell * dl_factor(lmax)
        with atomic(folder / name) as scratch:
            np.savetxt(
                scratch,
                table[2:],
                "%.10g",
                header="D_l in uK^2; only BB is filled in\nL TT EE BB TE",
            )
    text = yaml.safe_dump(
        _config(ell, lmax, lensing_amplitude), sort_keys=False, default_flow_style=None
    )
    write_text(folder / CONFIG, _HEADING + text)


def read_bbpower(folder: Path) -> tuple[float | str, Array]:
    """The lensing's amplitude or "fit", and the C_ℓ of lensing and tensors, from our own files."""
    kind, numbers = read_yaml(folder / CONFIG)["BBCompSep"]["cmb_model"]["params"]["A_lens"][1:]
    lensing, both = (np.loadtxt(folder / name)[:, 3] for name in TABLES)
    c_ell = np.array([lensing, both - lensing]) / dl_factor(len(lensing) + 1)[2:]
    return float(numbers[0]) if kind == "fixed" else "fit", np.pad(c_ell, ((0, 0), (2, 0)))
