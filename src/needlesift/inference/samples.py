"""Samples of a fit's posterior, by the names of its parameters."""

from collections.abc import Mapping
from numbers import Integral

import numpy as np

from ..arrays import Array
from ..config.base import MAX_SAMPLES
from ..errors import InputError
from ..findings import Finding, warning
from ..seeds import generator
from .log_posterior import LogPosterior
from .priors import CMB_PER_RJ_SQUARED
from .sampling import draw


class SamplingWarning(UserWarning):
    """The samples may not follow the posterior."""


class Samples(dict[str, Array]):
    """Equally weighted samples by name. A parameter that is fixed has its one value throughout.

    Some samples are repeats, so they count as `effective_samples`. `log_posterior` holds each one's,
    and `bounds` the range of each free name. If they have not `converged`, `findings` says why.
    """

    effective_samples: float
    log_posterior: Array
    bounds: dict[str, tuple[float, float]]
    findings: list[Finding]

    @property
    def converged(self) -> bool:
        return not self.findings

    def __repr__(self) -> str:
        return (
            f"<{len(self.log_posterior)} samples of {', '.join(self)}: {self.effective_samples:.0f} "
            f"effective{', not converged' * (not self.converged)}>"
        )


def sampled(
    target: LogPosterior, best: Mapping[str, float], count: int, seed: int | None
) -> Samples:
    """The parameters that have a `best` value. Without a `seed`, each call draws others."""
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= MAX_SAMPLES:
        raise InputError(f"count: got {count!r}. Give a whole number from 1 to {MAX_SAMPLES:,}.")
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed: got {seed!r}. Give a whole number, 0 or more.")
    if not target.names:
        raise InputError(
            "priors: every parameter is fixed, so there is nothing to sample. Free one."
        )
    rng = np.random.default_rng() if seed is None else generator(int(seed), "posterior")
    drawn = draw(target, int(count), rng)
    free = dict(zip(target.names, drawn.values.T, strict=True))
    bounds = dict(zip(target.names, target.bounds, strict=True))
    for name, factor in CMB_PER_RJ_SQUARED.items():
        if name in free:
            free[f"{name}_cmb"], bounds[f"{name}_cmb"] = factor * free[name], factor * bounds[name]

    found = Samples({name: free.get(name, np.full(count, x)) for name, x in best.items()})
    found.effective_samples, found.log_posterior = drawn.effective, drawn.log_density
    found.bounds = {name: tuple(bounds[name].tolist()) for name in best if name in free}
    text = f"the samples of the posterior have not converged: {drawn.doubt}."
    found.findings = [warning("samples_not_converged", text)] * bool(drawn.doubt)
    return found
