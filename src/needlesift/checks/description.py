"""What follows from the channels' descriptions and the sky that they cover, whatever the maps hold."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..findings import Finding, caveat, note, warning
from ..observations.filters import passed
from ..observations.plan import Plan
from ..observations.prepare import Setup
from ..observations.sources import Source
from ..observations.survey import Survey
from ..spectra.channel_spectra import ChannelSpectra
from ..spectra.spectrum import Spectrum
from ..sphere.car_harmonics import mean_window
from ..sphere.pixel_window import pixel_window

# A smaller bias adds under 2% to a bin's rms error.
_NOTABLE_SIGMAS = 0.2


def _resolution(plan: Plan) -> Iterator[Finding]:
    finest = max(plan.sources, key=lambda source: source.own_nside)
    for source in plan.sources:
        if plan.settings.pixel_window is None and source.pixels != finest.pixels:
            yield warning(
                "mixed_nsides",
                f"{source.title} has {source.pixels} and others {finest.pixels}. If their pixels are "
                "averages, they hold the CMB differently, and cleaning cancels it. Set "
                "'pixel_window' to true or false.",
                source.label,
            )
        beyond = source.response.beams(plan.fields, 3 * source.own_nside)[0, -1]
        if plan.settings.pixel_window and beyond > 0.7 and 2 * plan.lmax > source.own_nside:
            yield warning(
                "aliasing",
                f"{source.title} has a beam far below its pixels, so small scales alias into the "
                "spectra, most of all into BB. Give the map at a higher nside, or smooth it before "
                "degrading it.",
                source.label,
            )


def channels_that_end(setup: Setup) -> Iterator[tuple[Source, int]]:
    """Each channel whose beam or pixels erase some scales, and the lowest ℓ of the first of those."""
    for source, usable in zip(setup.plan.sources, setup.survey.usable.T, strict=True):
        if not usable.all():
            yield source, setup.survey.needlets.bands[int(usable.sum())].lmin


def check_setup(setup: Setup) -> Iterator[Finding]:
    """The findings that bear on maps."""
    plan = setup.plan
    yield from _resolution(plan)
    if (share := setup.coverage.blank_share) > 0:
        yield note(
            "blank_pixels",
            f"{100 * share:.3g}% of the sky is left out only because a channel has no data there.",
        )
    for source, first in channels_that_end(setup):
        text = f"{source.name} is left out of the scales from ℓ = {first} up."
        yield note("beam_ends", text, source.label)
    if plan.stokes == "QU" and plan.settings.fit_r and all("I" in s.stokes for s in plan.sources):
        yield note(
            "leakage_unfitted",
            "With 'stokes: QU' the leakage of I into Q and U is not fitted. Choose IQU to fit it.",
        )
    if plan.frame and not all(source.frame for source in plan.sources):
        yield note(
            "frame_assumed", f"Channels that state no coordinate frame are taken as {plan.frame}."
        )


def check_pixel_window(plan: Plan, top: int) -> Iterator[Finding]:
    """`top` is the highest ℓ of the spectra."""
    if plan.settings.pixel_window is None:
        grid = plan.on_car and plan.on_car.grid
        left = mean_window(grid, top, 2) if grid else pixel_window(plan.nside, top) ** 2
        yield warning(
            "no_pixel_window",
            "NO PIXEL WINDOW IS REMOVED. If the maps are averages over pixels, as most real ones "
            f"are, the spectra are low, by {1 - left[-1]:.0%} at "
            f"ℓ = {top}. Set 'pixel_window' to true or false.",
        )


def check_erased(survey: Survey, asked: list[int], kept: list[int]) -> Iterator[Finding]:
    """A finding if filters have erased bins. `asked` and `kept` are the edges before and after."""
    if kept != asked:
        yield Finding(
            "erased_multipoles",
            "caveat",
            None,
            f"A filter has erased some multipoles, so they are left out: the spectra cover ℓ = {kept[0]} "
            f"to {kept[-1] - 1}, not {asked[0]} to {asked[-1] - 1}. The maps keep the filter.",
        )
    for low, high in pairwise(kept):
        if not passed(survey.common_filter)[low:high].any():
            yield warning(
                "erased_bin",
                f"a filter has erased the bin from ℓ = {low} to {high - 1}, between others that it has "
                "left. That bandpower is no measurement of it; do not use it.",
            )


def check_fitted_range(
    edges: list[int], fitted: list[int], ell: tuple[int, int]
) -> Iterator[Finding]:
    """A finding if the fit of r has lost a bin of `edges` that reaches into its range `ell`."""
    # A range may be meant to end at an edge, and so take one multipole of the next bin.
    wanted = [(a, b) for a, b in pairwise(edges) if min(b - 1, ell[1]) - max(a, ell[0]) > 0]
    if any(a < ell[0] or b > ell[1] + 1 for a, b in wanted):
        yield caveat(
            "range_narrowed",
            f"r is fitted for ℓ = {fitted[0]} to {fitted[-1] - 1}, since only whole bins within "
            f"'fit_r.ell', {ell[0]} to {ell[1]}, count. To use all of it, put {ell[0]} and "
            f"{ell[1] + 1} among the 'bin_edges'.",
        )


def check_dipole(tt: Spectrum, bias: Array) -> Iterator[Finding]:
    """The bins of `tt` that the removal of the monopole and dipole has moved by its mean `bias`."""
    if (moved := np.flatnonzero(np.abs(bias) > _NOTABLE_SIGMAS * tt.error)).size:
        changes = (f"{bias[i]:+.3g} µK² at ℓ = {tt.ell_min[i]} to {tt.ell_max[i]}" for i in moved)
        yield caveat(
            "dipole_removed",
            "On this part of the sky, removing the monopole and dipole also removes some CMB. For ΛCDM "
            f"that changes TT by {', and '.join(changes)}, which the windows do not hold. Leave that "
            "range out of a fit, in TE too.",
        )


def check_fitted_channels(survey: Survey, spectra: ChannelSpectra) -> Iterator[Finding]:
    """The channels that their filters keep out of some bins of the joint fit."""
    dropped = ~spectra.usable & (survey.reach >= spectra.ell_max[:, None])
    for label, rows in zip(survey.labels, dropped.T, strict=True):
        if rows.any():
            yield note(
                "channel_erased",
                f"{label} is left out of the fit of r in bins between ℓ = {spectra.ell_min[rows].min()} "
                f"and {spectra.ell_max[rows].max()}, which its filter has erased in part.",
                label,
            )
