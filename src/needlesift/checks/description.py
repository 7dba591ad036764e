"""What follows from the channels' descriptions and the sky that they cover, whatever the maps hold."""

from collections.abc import Iterator

from ..findings import Finding, note, warning
from ..observations.plan import Plan
from ..observations.prepare import Setup
from ..sphere.pixel_window import pixel_window


def _resolution(plan: Plan) -> Iterator[Finding]:
    finest = max(source.nside for source in plan.sources)
    for source in plan.sources:
        if plan.settings.pixel_window is None and source.nside < finest:
            yield warning(
                "mixed_nsides",
                f"{source.title} has nside {source.nside} and others {finest}. If their pixels are "
                "averages, they hold the CMB differently, and cleaning cancels it. Set "
                "'pixel_window' to true or false.",
                source.label,
            )
        beyond = source.response.beams(plan.fields, 3 * source.nside)[0, -1]
        if plan.settings.pixel_window and beyond > 0.7 and 2 * plan.lmax > source.nside:
            yield warning(
                "aliasing",
                f"{source.title} has a beam far below its pixels, so small scales alias into the "
                "spectra, most of all into BB. Give the map at a higher nside, or smooth it before "
                "degrading it.",
                source.label,
            )


def check_setup(setup: Setup) -> Iterator[Finding]:
    """The findings that bear on maps."""
    plan, survey = setup.plan, setup.survey
    yield from _resolution(plan)
    if (share := setup.coverage.blank_share) > 0:
        yield note(
            "blank_pixels",
            f"A further {100 * share:.3g}% of the sky is left out: NaN, UNSEEN or zero in a channel.",
        )
    for source, usable in zip(plan.sources, survey.usable.T, strict=True):
        if not usable.all():
            first = survey.needlets.bands[int(usable.sum())].lmin
            text = f"{source.name} is left out of the scales from ℓ = {first} up."
            yield note("beam_ends", text, source.label)
    if plan.frame and not all(source.frame for source in plan.sources):
        yield note(
            "frame_assumed", f"Channels that state no coordinate frame are taken as {plan.frame}."
        )


def check_bins(setup: Setup) -> Iterator[Finding]:
    """The findings that bear on spectra alone."""
    plan, top = setup.plan, setup.windows.edges[-1] - 1
    if plan.settings.pixel_window is None:
        yield warning(
            "no_pixel_window",
            "NO PIXEL WINDOW IS REMOVED. If the maps are averages over pixels, as most real ones "
            f"are, the spectra are low, by {1 - pixel_window(plan.nside, top)[-1] ** 2:.0%} at "
            f"ℓ = {top}. Set 'pixel_window' to true or false.",
        )
