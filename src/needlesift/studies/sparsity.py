"""Table 1, the Gini index of each component by scale, and the maps of figures 1 and 2."""

import math
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..config.run import Sparsity
from ..emission.cmb import cmb_alm
from ..formats.files import Row
from ..simulation.cuts import galactic_mask
from ..sphere import harmonics, pixels, projection
from ..sphere.needlets import Needlets
from ..thresholding.gini import gini_by_scale
from . import published
from .intensity import part

_SHOWN_SCALES = (1, 3, 5, 6)
# One Gaussian sky's index scatters by this over the root of a scale's modes, as the tests measure.
GAUSSIAN_SCATTER = 0.165


def gini_table(
    components: Mapping[str, Array],
    cmb: Array,
    mask: Array,
    j_max: int,
    template_nside: Mapping[str, int],
) -> list[Row]:
    """Rows for the full sky and for `mask`, with B = 2.

    The map is masked before the transform, and the index taken over the pixels that are kept.
    Of the possible readings, that is the one that gives the paper's masked rows.
    """
    lmax = 2 ** (j_max + 1)
    bands = [band for band in Needlets.standard(lmax).bands if 2 <= band.j <= j_max]
    fsky = round(float(mask.mean()), 2)
    rows: list[Row] = []
    for name in ("cmb", *components):
        if name == "cmb":
            values = harmonics.synthesis(harmonics.resize(cmb, lmax), max(lmax // 2, 32))
        else:
            values = components[name]
            values = pixels.regrade(values, max(lmax // 2, pixels.nside_of(values)))
        kept = pixels.regrade_mask(mask, pixels.nside_of(values))
        for fraction, cut in ((1.0, None), (fsky, kept)):
            alm = harmonics.analysis(values if cut is None else values * cut, lmax)
            for band, index in zip(bands, gini_by_scale(alm, bands, mask=cut), strict=True):
                rows.append(
                    {
                        "component": name,
                        "fsky": fraction,
                        "j": band.j,
                        "gini": index,
                        "paper": published.gini(name, fraction, band.j),
                        "resolved": 2**band.j <= template_nside.get(name, math.inf),
                        "gaussian_scatter": GAUSSIAN_SCATTER / math.sqrt(fraction * band.modes),
                    }
                )
    return rows


def scale_images(alm: Array) -> dict[str, Array]:
    """Mollweide images of the coefficients at the scales that the paper shows."""
    return {
        str(band.j): projection.mollweide(
            harmonics.synthesis(harmonics.filtered(alm, band.window), 128)
        )
        for band in Needlets.standard(256).bands
        if band.j in _SHOWN_SCALES
    }


def measure_sparsity(
    intensity: Mapping[str, Array], theory: Mapping[str, Array], settings: Sparsity, seed: int
) -> tuple[list[Row], dict[str, dict[str, Array]]]:
    """The table's rows, and the images of the CMB's and the dust's coefficients."""
    components = part(intensity, "sparsity")
    mask = galactic_mask(settings.mask, np.sum(list(components.values()), axis=0))
    cmb = cmb_alm(theory, "T", max(2 ** (settings.j_max + 1), 128), seed, "sparsity")
    nsides = {name: int(nside) for name, nside in part(intensity, "nside").items()}
    rows = gini_table(components, cmb, mask, settings.j_max, nsides)
    dust = harmonics.analysis(pixels.regrade(components["dust"], 128), 128, iterations=1)
    limit = {"resolved_ell": np.array(2 * nsides["dust"])}
    return rows, {"cmb": scale_images(cmb), "dust": scale_images(dust) | limit}
