"""Values of a simulated channel that no instrument has, as a slip of the unit gives."""

import math
from collections.abc import Iterator

from ..findings import Finding, warning
from .experiment import Experiment, SimulatedChannel

# The largest telescope of a CMB survey, SPT, has 10 m. A beam in degrees asks for 60 times the true size.
_LARGEST_DISH_M = 15
# COBE's beam was 420′.
_WIDEST_BEAM_ARCMIN = 600
# PICO's deepest channels are planned at 1 µK·arcmin, and Planck's 857 GHz has 2·10⁴.
_DEEPEST, _SHALLOWEST = 0.1, 1e5
# A knee below this ℓ shapes no multipole but the first. Knees in Hz run from 0.01 to about 2.
_LOWEST_KNEE_ELL = 3
# Real bands are 8 to 50% wide. A fraction read as GHz gives under 2% from 20 GHz up.
_BAND_SHARES = (0.03, 1)


def _dish_m(channel: SimulatedChannel, fwhm_arcmin: float) -> float:
    """The diameter at which a telescope's diffraction limit is this FWHM."""
    return 1.2 * 0.3 / channel.frequency_ghz / math.radians(fwhm_arcmin / 60)


def _doubts(channel: SimulatedChannel) -> Iterator[tuple[str, str]]:
    """Each key whose value no instrument has, and what the user may have meant. A 0 passes."""
    if channel.frequency_ghz < 1:
        yield "frequency_ghz", "Is it in THz? Give it in GHz."
    elif channel.fwhm_arcmin and (dish := _dish_m(channel, channel.fwhm_arcmin)) > _LARGEST_DISH_M:
        advice = "Is it in radians or degrees? Give it in arcminutes."
        yield "fwhm_arcmin", f"It takes a telescope of {dish:.0f} m. {advice}"
    if (channel.fwhm_arcmin or 0) > _WIDEST_BEAM_ARCMIN:
        yield "fwhm_arcmin", "Is it in arcseconds? Give it in arcminutes."
    for key in ("depth_p_uk_arcmin", "depth_t_uk_arcmin"):
        if (depth := getattr(channel, key)) and not _DEEPEST <= depth <= _SHALLOWEST:
            yield key, "Is it in another unit, or is it N_ℓ? Give it in µK_CMB·arcmin."
    if 0 < channel.knee_ell < _LOWEST_KNEE_ELL:
        yield "knee_ell", "Is it in Hz? Give the multipole: about 360° · f_knee / scan speed."
    share = channel.bandwidth_ghz / channel.frequency_ghz
    if share and not _BAND_SHARES[0] <= share <= _BAND_SHARES[1]:
        yield "bandwidth_ghz", "Is it a fraction or a percentage? Give the full width in GHz."


def implausible_values(experiment: Experiment) -> Iterator[Finding]:
    """A warning for each key with a value that no instrument has, once for all of the channels."""
    found: dict[str, list[tuple[SimulatedChannel, str]]] = {}
    for channel in experiment.channels:
        for key, advice in _doubts(channel):
            found.setdefault(key, []).append((channel, advice))
    for key, ((first, advice), *others) in found.items():
        more = f", and in {len(others)} more of its channels" if others else ""
        yield warning(
            f"implausible_{key}",
            f"no instrument has '{key}' = {getattr(first, key):g} at {first.title}{more}. {advice}",
            first.title,
        )
