"""CMB spectra from CAMB, and Gaussian realisations of them."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..config.sky import Cosmology
from ..seeds import generator
from ..sphere import harmonics

# Tensor spectra are negligible above this.
_TENSOR_LMAX = 600


def theory_spectra(cosmology: Cosmology, lmax: int) -> dict[str, Array]:
    """C_ℓ in µK²: TT, EE, BB and TE at the given r, and BB = `lensing` + r·`tensor`.

    The tensor tilt is zero, so that BB is linear in r. Both pivots are at 0.05/Mpc.
    """
    # One run of CAMB serves every r. Lensing draws large-scale B modes from small-scale E modes.
    both = _from_camb(cosmology.model_copy(update={"r": 1.0}), max(lmax, 2000))
    scalar, tensor = (each[:, : lmax + 1] for each in both)
    total = dict(zip(("TT", "EE", "BB", "TE"), scalar + cosmology.r * tensor, strict=True))
    return total | {"lensing": scalar[2], "tensor": tensor[2]}


@lru_cache(maxsize=4)
def _from_camb(cosmology: Cosmology, lmax: int) -> tuple[Array, Array]:
    """TT, EE, BB and TE of the lensed scalars, and of the tensors."""
    import camb

    parameters = camb.set_params(
        ombh2=cosmology.ombh2,
        omch2=cosmology.omch2,
        H0=cosmology.h0,
        tau=cosmology.tau,
        As=cosmology.a_s,
        ns=cosmology.n_s,
        mnu=cosmology.mnu_ev,
        num_massive_neutrinos=1,
        r=cosmology.r,
        nt=0.0,
        ntrun=0.0,
        WantTensors=True,
        max_l_tensor=_TENSOR_LMAX,
        max_eta_k_tensor=5.0 * _TENSOR_LMAX,
        lmax=lmax,
        # The lensing BB is then within 0.06% of its converged value; 1 leaves it 0.33% low.
        lens_potential_accuracy=2,
    )
    spectra = camb.get_results(parameters).get_cmb_power_spectra(
        lmax=lmax, spectra=("lensed_scalar", "tensor"), CMB_unit="muK", raw_cl=True
    )
    return spectra["lensed_scalar"].T, spectra["tensor"].T


def cmb_alm(theory: Mapping[str, Array], field: str, lmax: int, *key: int | str) -> Array:
    """One field, T, E or B, of the realisation that `key` seeds. T and E are correlated."""
    if field != "T":
        spectrum = theory[2 * field][: lmax + 1]
        return harmonics.gaussian_alm(spectrum, rng=generator(*key, "cmb", field))
    tt, te, ee = (theory[name][: lmax + 1] for name in ("TT", "TE", "EE"))
    slope = np.divide(te, ee, out=np.zeros(lmax + 1), where=ee > 0)
    own = harmonics.gaussian_alm(np.maximum(tt - slope * te, 0), rng=generator(*key, "cmb", "T"))
    return own + harmonics.filtered(cmb_alm(theory, "E", lmax, *key), slope)
