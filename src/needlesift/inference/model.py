"""The model of the bandpowers: gains × (CMB + foregrounds), as a chain of blocks."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains
from ..config.observation import Likelihood
from ..config.priors import kind_of
from .bandpowers import Bandpowers
from .blocks import Block, ChannelGains, Cmb, FrequencySpectra, Sky, Theory
from .foregrounds import Foregrounds, NoForegrounds, PriorState
from .gaussian import LinearPrior
from .marginalised import Marginalised
from .power_law import PowerLaw
from .priors import bounds_of

_FOREGROUNDS = {"marginalise": Marginalised, "power_law": PowerLaw, "none": NoForegrounds}
# A flat prior is a Gaussian about the current value, with so many times the error that the parameter
# would have if it alone were free. That keeps a degenerate fit solvable, and moves no best fit.
FLAT_WIDTH = 1e4
# r is the first of the free parameters.
R = 0


@dataclass(frozen=True)
class Point:
    """The free parameters' `values`, and each row's own `coefficients`, (rows, terms).

    `weighted_at` is the signal by which the likelihood is weighted. At the best fit it is the model's.
    """

    values: Array
    coefficients: Array
    state: PriorState
    weighted_at: Array


class SkyModel:
    """`priors` holds every named parameter's. `free` lists those that are not fixed, r first.

    Without measured `gains`, they are exact unless the settings give them a prior.
    """

    def __init__(
        self,
        data: Bandpowers,
        theory: Theory,
        settings: Likelihood,
        gains: Gains | None = None,
        *,
        gain_block: type[ChannelGains] = ChannelGains,
    ) -> None:
        self.data, self.theory, stated = data, theory, settings.priors
        self.foregrounds: Foregrounds = _FOREGROUNDS[settings.foregrounds](data, stated)
        self._spectra = FrequencySpectra(
            data, self.foregrounds.defaults, stated, linear_in_t=self.foregrounds.linear_in_t
        )
        # These act in turn on the foregrounds' signal.
        self._later: list[Block] = [Cmb(data, theory, settings), gain_block(data, gains, stated)]

        blocks = [*self._later, self._spectra]
        self.priors = {name: p for block in blocks for name, p in block.priors.items()}
        self.priors |= self.foregrounds.priors
        correlation, first = np.eye(len(self.priors)), 0
        for block in blocks:
            own = slice(first, first := first + len(block.priors))
            correlation[own, own] = block.correlations()

        is_free = np.array([prior.sigma > 0 for prior in self.priors.values()])
        self.free = [name for name, prior in self.priors.items() if prior.sigma]
        self.correlation_root = np.linalg.cholesky(correlation[np.ix_(is_free, is_free)])
        self._mean = np.array([self.priors[name].mean for name in self.free], float)
        self._sigma = np.array([self.priors[name].sigma for name in self.free])
        self.is_flat = np.isinf(self._sigma)
        self.low, self.high = np.array([bounds_of(n, self.priors[n]) for n in self.free]).T
        self._of_foregrounds = np.array(
            [kind_of(n) in self.foregrounds.defaults for n in self.free]
        )

    def _blank(self, values: Array, *, derivatives: bool) -> Sky:
        named = {name: prior.mean for name, prior in self.priors.items()}
        named |= zip(self.free, values.tolist(), strict=True)
        signal = np.zeros_like(self.data.signal)
        sky = Sky(named, set(self.free if derivatives else ()), signal, signal[:, None][:, :0])
        self._spectra.apply(sky)
        return sky

    def start(self) -> Point:
        """A first guess. A model that can follow every row is weighted by the data themselves."""
        spectra = self._blank(np.clip(self._mean, self.low, self.high), derivatives=False).spectra
        guesses, coefficients, state = self.foregrounds.start(spectra)
        values = [guesses.get(name, self.priors[name].mean) for name in self.free]
        point = Point(np.clip(values, self.low, self.high), coefficients, state, self.data.signal)
        return point if coefficients.size else self.weighted(point)

    def weighted(self, point: Point) -> Point:
        """The point, with the likelihood's weights taken at its own model of the signal."""
        return replace(point, weighted_at=self.sky(point, derivatives=False).signal)

    def sky(self, point: Point, *, derivatives: bool = True) -> Sky:
        sky = self._blank(point.values, derivatives=derivatives)
        self.foregrounds.apply(sky, point.coefficients, point.state)
        for block in self._later:
            block.apply(sky)
        return sky

    def prior_chi2(self, values: Array) -> float:
        """The χ² of the named parameters' Gaussian priors."""
        pulls = np.linalg.solve(self.correlation_root, (values - self._mean) / self._sigma)
        return float(pulls @ pulls)

    def prior_of_rows(self, point: Point, groups: int, wider: float = 1) -> LinearPrior:
        """The prior of a step of the rows' own coefficients, in the likelihood's `groups`."""
        rows = self.foregrounds.linear_prior(point.coefficients, point.state, wider)
        shape = groups, rows.mean.size // groups
        shared = rows.shared.reshape(*shape, rows.shared.shape[-1])
        return LinearPrior(rows.mean.reshape(shape), rows.own.reshape(shape), shared)

    def linear_prior(
        self, point: Point, groups: int, information: Array, wider: float = 1
    ) -> LinearPrior:
        """A step's prior at a point: in each group, its rows' coefficients, then the `free` values.

        `information` is the data's on each free value alone. The foregrounds' priors are made so many
        times `wider`.
        """
        count = len(self.free)
        flat = FLAT_WIDTH / np.sqrt(np.where(information > 0, information, 1))
        sigma = np.where(self.is_flat, flat, self._sigma * np.where(self._of_foregrounds, wider, 1))
        offset = np.where(self.is_flat, 0, self._mean - point.values)

        rows = self.prior_of_rows(point, groups, wider)
        size, of_rows = rows.shared.shape[1:]
        shared = np.zeros((groups, size + count, count + of_rows))
        shared[:, :size, count:] = rows.shared
        shared[:, size:, :count] = sigma[:, None] * self.correlation_root
        mean = np.hstack([rows.mean, np.tile(offset, (groups, 1))])
        return LinearPrior(mean, rows.own, shared)
