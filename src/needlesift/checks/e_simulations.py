"""Whether E that a filter turns into B is taken off, and whether the `e_simulations` can do that."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Array
from ..calibration.coarse_window import CoarseWindow
from ..findings import Finding, warning
from ..observations.observation import Observation
from ..observations.prepare import Setup
from ..spectra.e_leakage import SAME_SKY, e_skies

# In `benchmarks/e_leakage.py`, a filter that leaves 0.976 of the amplitude at ℓ = 80 gives r = 0.007.
_LEAST_TRANSFER = 0.99
# A few skies show a slip. Their EE may differ this much from ΛCDM's, as E's transfer need not be B's.
_SKIES, _MOST_FACTOR = 4, 2


def check_filters(setup: Setup) -> Iterator[Finding]:
    """Warnings about channels without simulations, where they or others are filtered on a cut sky."""
    plan, edges = setup.plan, setup.windows.edges
    if "B" not in plan.fields or setup.survey.mask.all():
        return
    filtered = [
        source
        for source in plan.sources
        if source.response.transfers("EB", edges[-1] - 1)[:, edges[0] :].min() < _LEAST_TRANSFER
    ]
    if bare := [source.label for source in filtered if not source.e_count]:
        yield warning(
            "e_to_b_leakage",
            f"the maps of {', '.join(bare)} are filtered on a cut sky. A filter along the scan turns "
            "E into B, which 'transfer' does not hold, so BB and r may be several σ too high. Give "
            "each channel its 'e_simulations'.",
        )
    elif filtered and (bare := [source.label for source in plan.sources if not source.e_count]):
        yield warning(
            "e_simulations_missing",
            f"the maps of {', '.join(bare)} have no 'e_simulations'. Without them it is unknown how far "
            "the other channels' filters decorrelate from these, which can move r by several σ. Give "
            "them the same skies, with their own beam.",
        )


def check_e_simulations(
    setup: Setup, window: CoarseWindow, seen: Mapping[str, Observation], ee: Array
) -> Iterator[Finding]:
    """The simulations' E must have ΛCDM's spectrum `ee`, and be the same sky in every channel."""
    skies = e_skies(seen[field] for field in "EB" if field in seen)[:_SKIES]
    if not skies:
        return
    found = np.mean([window.covariances(window.windowed(*sky)[0]) for sky in skies], axis=0)
    expected = window.binning @ (ee[: window.lmax + 1] * window.beam("E") ** 2)
    sources = [(i, x) for i, x in enumerate(setup.plan.sources) if x.e_count]
    sources = [(i, x) for i, x in sources if window.usable[:, i].any()]
    for (channel, source), (before, other) in zip(sources, sources[:1] + sources, strict=False):
        weights = window.modes * window.usable[:, channel]
        ratio = np.average(found[:, channel, channel] / expected, weights=weights)
        both = np.tensordot(weights * window.usable[:, before] / expected, found, 1)
        if not 1 / _MOST_FACTOR < ratio < _MOST_FACTOR:
            text = (
                f"the 'e_simulations' of {source.title} have {ratio:.2g} times the EE of ΛCDM, so the "
                "wrong leakage is taken off BB. They need the unit, beam and sign of U of its maps."
            )
            yield warning("e_simulations_level", text, source.label)
        elif both[channel, before] < SAME_SKY * np.sqrt(
            both[channel, channel] * both[before, before]
        ):
            text = (
                f"the 'e_simulations' of {source.title} and {other.title} are not the same skies, so the "
                "leakage stays in their cross-spectrum and raises r. Give the same skies in one order."
            )
            yield warning("e_simulations_differ", text, source.label)
