"""Whether a map bears out the noise that was assumed or stated for it."""

import math
from collections.abc import Iterator

import numpy as np

from ..findings import Finding, note, warning
from ..thresholding.denoisers import NoisyMap
from ..thresholding.finest_layers import ALIKE, FinestLayers
from ..thresholding.noise import Noise
from ..thresholding.thresholds import mad_sigma

# This scatter lies between that of the paper's cases and that of Planck's scan:
# benchmarks/denoising_checks.py.
EVEN = 0.12
# No sky falls so steeply between the two finest layers unless a beam or a filter made it.
_SMOOTHED = 3.0
# A layer is compared with maps of noise if it holds this share of their variance, and so many modes.
_LEAST_SHARE, _LEAST_MODES = 0.05, 200
# The Simons Observatory's patch has 0.39 down to 2% of its most hits, and 0.016 down to its last hit.
_LEAST_EVENNESS = 0.1
_HALF_DIFFERENCES = "'noise', maps of noise alone such as half differences"


def _not_white(finest: FinestLayers, name: str) -> Finding:
    if finest.remainder > finest.scale:
        return warning(
            "noise_not_white",
            f"{name} has {finest.remainder / finest.scale:.2g} times the rms of white noise in its last "
            "layer, beside its finest scale. So its noise is not white, as after a deconvolution, and "
            f"much of it stays. State it with {_HALF_DIFFERENCES}.",
        )
    if finest.scale > _SMOOTHED * finest.remainder:
        return warning(
            "noise_not_white",
            f"{name} has almost nothing at the scale of its pixels, so it was smoothed or regridded. "
            "Its noise is then not white, cannot be told from the sky, and stays. State it with "
            f"{_HALF_DIFFERENCES}.",
        )
    return warning(
        "finest_scale_is_sky",
        f"{name} has {finest.scale / finest.remainder:.2g} times the rms of white noise in its finest "
        "scale, beside its last layer. So that scale holds sky or correlated noise, the noise level "
        "cannot be measured, and the result may be worse than the input. State white noise with "
        f"'sigma', and any other with {_HALF_DIFFERENCES}.",
    )


def _uneven(finest: FinestLayers, name: str, patterned: bool) -> Iterator[Finding]:
    if finest.are_alike and finest.rows.max() > finest.margin * finest.rows.min():
        yield warning(
            "noise_uneven",
            f"{name} has more noise in {'QU'[finest.rows.argmax()]} than was assumed, and some of it "
            "stays. State 'sigma' for Q and for U.",
        )
    if (scatter := finest.unevenness) > EVEN:
        beside = " beyond what was stated" if patterned else ""
        remedy = (
            "Check 'hits' or 'sigma'" if patterned else "State it with 'hits', or 'sigma' as a map"
        )
        yield warning(
            "noise_uneven",
            f"{name} has uneven noise: its rms varies by {scatter:.0%} over the sky{beside}. Noise stays "
            f"where it is high, and sky is lost where it is low. {remedy}, or give {_HALF_DIFFERENCES}.",
        )


def blind_findings(finest: FinestLayers, name: str, *, patterned: bool) -> list[Finding]:
    """The warnings for a level that was measured. `patterned` is whether hits were given."""
    found = [] if finest.are_alike else [_not_white(finest, name)]
    return [*found, *_uneven(finest, name, patterned)]


def _overstated(name: str, ratio: float, where: str, remedy: str) -> Finding:
    return warning(
        "noise_overstated",
        f"{name} has only {ratio:.2g} of the rms of the stated noise in {where}, so sky is removed in "
        f"its place. {remedy}",
    )


def white_noise_findings(finest: FinestLayers, name: str, *, patterned: bool) -> list[Finding]:
    """The warnings for stated white noise. A map holds at least its noise, and sky is seldom white."""
    low, margin = min(finest.scale, finest.remainder), finest.margin
    remedy = "Check that 'sigma' is the rms of one pixel, in the map's unit."
    if uneven := list(_uneven(finest, name, patterned)):
        return uneven
    if low * margin < 1:
        smoothed = f" If the map was smoothed, give {_HALF_DIFFERENCES}."
        return [_overstated(name, low, "its finest layers", remedy + smoothed)]
    if finest.are_alike and low > margin:
        text = f"{name} looks like white noise of {low:.2g} times the stated rms. Unless its sky is as "
        return [warning("noise_understated", f"{text}white, much of the noise stays. {remedy}")]
    return []


def sampled_noise_findings(noisy: NoisyMap, noise: Noise, name: str) -> list[Finding]:
    """The warning for maps of noise that hold more than the map itself, in any layer that matters."""
    rms_in, ratios = noisy.noise_rms(noise), {}
    for layer in (each for each in noisy.layers if each.modes > _LEAST_MODES):
        rms = layer.on_sample(rms_in(layer))
        if np.sqrt(np.mean(np.square(rms / noise.level))) > math.sqrt(_LEAST_SHARE):
            level = min(map(mad_sigma, noisy.coefficients(layer)[:, layer.sample] / rms))
            if level * ALIKE * math.exp(6 / math.sqrt(layer.modes)) < 1:
                ratios[level] = layer.ell_range
    if not ratios:
        return []
    where = "ℓ = {} to {}".format(*ratios[min(ratios)])
    remedy = "Check the unit of 'noise'. For the mean of two splits, it is their difference over 2."
    return [_overstated(name, min(ratios), where, remedy)]


def sources_note(name: str, sources: int, pixels: int) -> Finding:
    text = f"{name} has {sources} bright compact source(s). Their {pixels} pixel(s) were set aside"
    return note("bright_sources", f"{text}, and keep their noise.")


def shallow_notes(noise: Noise, name: str) -> Iterator[Finding]:
    if noise.evenness < _LEAST_EVENNESS:
        yield note(
            "shallow_pixels",
            f"{name} has most of its noise in a few shallow pixels, and that spreads into the deep sky. "
            "For the best result there, mask the pixels with under 2% of the most hits.",
        )
