"""What the fit needs of a description of the foregrounds' power."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..config.priors import StatedPrior
from .bandpowers import ALMOST_NO_POWER, Bandpowers
from .blocks import MAIN_SPECTRA, Sky
from .gaussian import LinearPrior
from .priors import POWER_LAW, Prior


@dataclass(frozen=True)
class PriorState:
    """What the priors of the rows' own coefficients take from the data.

    `sizes` holds the power of dust and of synchrotron in each row, (rows, 2), but never less than its
    error. `learned` holds factors on the priors' variances, by name.
    """

    sizes: Array
    learned: Mapping[str, float] = field(default_factory=dict)


class Foregrounds(ABC):
    """A block that may also give each row coefficients of its own, in which it is linear.

    `name` is its value of `fit_r.foregrounds`, and `defaults` holds its priors on the emission laws.
    The likelihood is weighted as if no mode had less signal than `least_signal` times its noise.
    `linear_in_t` is for `FrequencySpectra`.
    """

    name: str
    defaults: Mapping[str, Prior]
    least_signal: float
    linear_in_t = False
    priors: dict[str, Prior]

    @abstractmethod
    def start(self, spectra: Array) -> tuple[dict[str, float], Array, PriorState]:
        """A first guess for these frequency spectra: values by name, and coefficients (rows, terms)."""

    @abstractmethod
    def apply(self, sky: Sky, coefficients: Array, state: PriorState) -> None: ...

    def linear_prior(self, coefficients: Array, state: PriorState, wider: float) -> LinearPrior:
        """The prior of a step from the `coefficients`, if there are any. Each row is a group."""
        return LinearPrior(coefficients, coefficients, np.zeros((*coefficients.shape, 0)))

    def escapes(self, values: Mapping[str, float], state: PriorState) -> Iterator[dict[str, float]]:
        """Changes of the `values` that may lead downhill from a point where every slope is zero."""
        yield from ()


class NoForegrounds(Foregrounds):
    """`foregrounds: none`, with which all of the bandpowers count as CMB."""

    name, least_signal = "none", ALMOST_NO_POWER

    def __init__(self, data: Bandpowers, stated: Mapping[str, StatedPrior]) -> None:
        self._rows, self.priors = len(data.signal), {}
        self.defaults = {name: replace(prior, sigma=0) for name, prior in POWER_LAW.items()}

    def start(self, spectra: Array) -> tuple[dict[str, float], Array, PriorState]:
        return {}, np.zeros((self._rows, 0)), PriorState(np.ones((self._rows, 2)))

    def apply(self, sky: Sky, coefficients: Array, state: PriorState) -> None:
        sky.derivatives |= dict.fromkeys(sky.spectra_derivatives, np.zeros_like(sky.signal))


def most_power(data: Bandpowers, spectra: Array, shapes: Array) -> Array:
    """The most dust and synchrotron that every channel allows at 2σ, (rows, 2).

    They are in units of `shapes`, the bandpowers of each before its frequency spectrum.
    """
    allowed = np.einsum("rcc->rc", np.maximum(data.signal, 0) + 2 * data.errors)
    unit = np.einsum("nrcc->nrc", shapes) * spectra[MAIN_SPECTRA, None] ** 2
    return np.min(np.where(data.usable, allowed, np.inf) / unit, axis=-1).T
