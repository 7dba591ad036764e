"""Runs in the peers' environment: times each piece of work that peers.py names on its input."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import broom
import mtneedlet
import numpy as np
from common import best_of

folder = Path(sys.argv[1])
given = np.load(folder / "input.npz")
alm, maps = given["alm"], given["maps"]


def needlets() -> list:
    windows = mtneedlet.standardneedlet(2, np.arange(11), 1024)
    return [mtneedlet.filtermap_fromalm(alm, window, 512) for window in windows]


def separate(data: dict[str, Any], frequencies: Any, run: dict[str, Any], **more: Any) -> Any:
    bands = [{"needlet_windows": "standard"}, {"width": 2.0}, {"merging_needlets": 5}]
    each = [60.0] * len(frequencies)
    settings = {
        "nside": 128,
        "lmax": 256,
        "data_type": "maps",
        "field_in": "T",
        "field_out": "T",
        "fwhm_out": 60.0,
        "bring_to_common_resolution": False,
        "instrument": {
            "frequency": frequencies.tolist(),
            "fwhm": each,
            "depth_I": each,
            "depth_P": each,
        },
        "generate_input_foregrounds": False,
        "generate_input_noise": False,
        "generate_input_cmb": False,
        "generate_input_data": False,
        "save_compsep_products": False,
        "return_compsep_products": True,
        "compsep": [{"method": "ilc", "domain": "needlet", "needlet_config": bands} | run],
    }
    copies = SimpleNamespace(**{name: values.copy() for name, values in data.items()})
    found = broom.component_separation(broom.Configs(config=settings | more), copies)
    return np.squeeze(found.total[0])


def ilc(bias: float) -> Any:
    """With a bias of 0 BROOM has one set of weights a scale; otherwise local ones."""
    return separate({"total": maps}, given["frequencies"], {"ilc_bias": bias})


def ilc_of_b() -> Any:
    fields = {"field_in": "QU", "field_out": "B", "mask_observations": str(folder / "mask.fits")}
    return separate({"total": given["qu"]}, given["litebird"], {"ilc_bias": 0.01}, **fields)


def gnilc() -> Any:
    """BROOM takes the CMB's and the noise's covariance from a simulation, here another draw."""
    data = {"total": given["intensity"], "nuisance": given["nuisance"]}
    run = {"method": "gilc", "ilc_bias": 0.01, "nuisance": ["nuisance"], "depro_cmb": 0.0}
    return separate(data, given["planck"], run | {"adapt_nside": True})


WORK = {
    "needlets": needlets,
    "ilc_masked": lambda: ilc(0.0),
    "ilc_local": lambda: ilc(0.01),
    "local_b": ilc_of_b,
    "gnilc": gnilc,
}
for name in map(str.strip, sys.stdin):
    with redirect_stdout(sys.stderr):
        seconds, result = best_of(1, WORK[name])
    np.save(folder / f"{name}.npy", result)
    print(f"seconds {seconds}", flush=True)
