"""Settings of a user's own maps that do less than they say, or leave something to be assumed."""

from collections.abc import Iterator

from ..config.components import name_of
from ..config.observation import ObservationFile
from ..emission.units import depends_on_band
from ..findings import Finding, caveat, note, warning
from ..observations.plan import Plan
from ..observations.prepare import Setup
from ..observations.response import PLANCK_BAND
from .description import channels_that_end
from .e_simulations import check_filters

# A mask that loses this share of what it keeps to values below ½ is more likely a weight.
_MUCH_LOST = 0.1


def _bands(plan: Plan, method: str | None) -> Iterator[Finding]:
    settings = plan.settings
    for source in plan.sources:
        if source.response.bandpass.origin == PLANCK_BAND:
            text = (
                f"{source.title} is in MJy/sr and states no band, so it is converted with Planck's "
                "published factor. If it is not Planck's, give its 'bandwidth_ghz', however small."
            )
            yield caveat("planck_factor", text, source.label)
    single = [source for source in plan.sources if not source.response.bandpass.width_ghz]
    converted = [
        source.label
        for source in single
        if any(depends_on_band(unit) for each in source.readings for unit in each.units.values())
    ]
    if converted:
        yield note(
            "unit_without_band",
            f"No band is stated for {', '.join(converted)}, so the unit is converted at a single "
            "frequency. A band of 30% can change the factor by a few per cent.",
        )
    spectra = [settings.component, *(settings.cleaning.cancelled_by(method) if method else ())]
    modelled = [each for each in spectra if each != "cmb" and not isinstance(each, tuple)]
    if single and modelled:
        # A preset is a real instrument, whose bands are never single frequencies.
        is_real = isinstance(settings, ObservationFile) and settings.preset
        text = (
            f"No band is stated for {', '.join(source.label for source in single)}, so the response to "
            f"{' and '.join(map(name_of, modelled))} is that of a single frequency. Real bands change it "
            "by several per cent: Planck's y comes out 4% high. Give each 'bandpass_file'."
        )
        yield Finding("response_without_band", "warning" if is_real else "caveat", None, text)


def check_settings(setup: Setup, method: str | None) -> Iterator[Finding]:
    """`method` is None where nothing is cleaned."""
    plan, coverage = setup.plan, setup.coverage
    yield from _bands(plan, method)
    yield from check_filters(setup)
    if method and (ignored := plan.settings.cleaning.ignored_by([method])):
        yield warning("not_deprojected", ignored)
    if coverage.faint_share > _MUCH_LOST * coverage.kept.mean():
        text = (
            f"The mask is above 0 but below 0.5 on {coverage.faint_share:.0%} of the sky, which is left "
            f"out; {coverage.kept.mean():.0%} is kept. To keep that sky too, give a mask that is 1 "
            "there. If this one is a weight by depth, give it as 'hits' instead."
        )
        yield caveat("faint_mask", text)


def check_foreground_maps(setup: Setup) -> Iterator[Finding]:
    """The channels whose foreground maps end below the output's lmax."""
    for source, first in channels_that_end(setup):
        yield warning(
            "foreground_map_ends",
            f"the foreground map of {source.title} fades from ℓ = {first} and holds no finer "
            "scales, which its beam or pixels have erased. For a map that is whole at the common "
            "beam, raise 'fwhm_arcmin' or lower 'lmax'.",
            source.label,
        )
