"""Where the paper's shortcut gives a small patch modes of B that its maps do not hold."""

from collections.abc import Iterator

from ..analysis.pipeline import Pipeline
from ..findings import Finding, warning

# By `benchmarks/forecast.py --patches`, its σ(r) is 17% or more below that of cut-sky maps on less sky
# than the first share. On less than the second it is 7 to 28% below, if the fit starts below this ℓ.
_TINY_FSKY, _SMALL_FSKY, _LOWEST_ELL = 0.03, 1 / 6, 20


def shortcut_flatters(pipeline: Pipeline) -> bool:
    """Whether r is fitted to full-sky B modes, on a patch too small to tell them from E."""
    if pipeline.setup or not pipeline.fitted_edges:
        return False
    fsky = pipeline.survey.mask.mean()
    return fsky < (_SMALL_FSKY if pipeline.fitted_edges[0] < _LOWEST_ELL else _TINY_FSKY)


def check_shortcut(pipeline: Pipeline) -> Iterator[Finding]:
    if shortcut_flatters(pipeline):
        yield warning(
            "shortcut_on_a_patch",
            f"the paper's shortcut takes B from the full sky, from ℓ = {pipeline.fitted_edges[0]} up. A "
            f"patch of {pipeline.survey.mask.mean():.1%} cannot tell those modes from E, so the error "
            "on r can be far too small. Set 'observing: maps'.",
        )
