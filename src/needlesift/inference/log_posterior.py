"""The posterior of r and all other named parameters, as a function that a sampler can call."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..config.priors import channel_parameters
from ..errors import InputError, suggest
from .fisher_scoring import Fit
from .gaussian import positive_inverse
from .model import R
from .priors import CMB_PER_RJ_SQUARED, Prior, bounds_of
from .row_coefficients import RowCoefficients

Values = Mapping[str, float] | Sequence[float] | Array
# What the error of the polarisation angles adds to r.
ANGLE_SHIFT = "r_from_angles"
# A difference over this share of a parameter's error is its slope, to about the square of that.
_STEP = 1e-3


class LogPosterior:
    """ln of the posterior density, up to a constant. Call it with an array or a dictionary of values.

    `names` lists the free parameters, r first, and gives the order of every array. `bounds` is
    (parameters, 2), `start` is the best fit, `covariance` its Gaussian's, and `priors` has each name's.
    Amplitudes are in µK_RJ², but a dictionary may give them with `_cmb`. Outside the bounds the value is
    −inf. For maps, `names` also has the fitted gains, and `r_from_angles` for what the angles' error
    adds to r.
    """

    def __init__(self, fit: Fit, r_prior: Prior, angle_error: float = 0) -> None:
        self._fit, self._model, self._r_prior = fit, fit.model, r_prior
        self._angle_error = angle_error

    def __repr__(self) -> str:
        return f"<LogPosterior of {', '.join(self.names)}>"

    @cached_property
    def _rows(self) -> RowCoefficients | None:
        return RowCoefficients(self._fit) if self._fit.best.coefficients.size else None

    @cached_property
    def priors(self) -> dict[str, Prior]:
        priors = {name: self._model.priors[name] for name in self._model.free}
        priors["r"] = self._r_prior
        priors |= self._rows.priors if self._rows else {}
        priors[ANGLE_SHIFT] = Prior(0, self._angle_error, "the error of the angles")
        return {name: prior for name, prior in priors.items() if prior.sigma}

    @cached_property
    def names(self) -> list[str]:
        return list(self.priors)

    @cached_property
    def bounds(self) -> Array:
        # The marginalised model's powers may go negative, like r.
        ends = [
            bounds_of(name, prior) if name in self._model.free else (prior.low, prior.high)
            for name, prior in self.priors.items()
        ]
        return np.array(ends, float).reshape(-1, 2)

    @cached_property
    def start(self) -> Array:
        best = dict(zip(self._model.free, self._fit.best.values, strict=True))
        values = [best.get(name, prior.mean) for name, prior in self.priors.items()]
        return np.clip(values, *self.bounds.T)

    @cached_property
    def covariance(self) -> Array:
        solved, rows = self._fit.solved, self._rows
        known = [*self._model.free, *(rows.priors if rows else ()), ANGLE_SHIFT]
        covariance = np.pad(rows.covariance(solved) if rows else solved.covariance, (0, 1))
        covariance[-1, -1] = self._angle_error**2 or 1
        mixing = np.eye(len(known))
        mixing[R, -1] = -bool(self._angle_error)
        precision = positive_inverse(mixing @ covariance @ mixing.T)
        precision[R, R] += (self._r_prior.sigma or np.inf) ** -2
        index = [known.index(name) for name in self.names]
        # A flat prior's own variance caps the error of a parameter that the data say little about.
        capped = precision[np.ix_(index, index)] + np.diag(12 / np.ptp(self.bounds, axis=1) ** 2)
        return positive_inverse(capped)

    @cached_property
    def _fixed(self) -> dict[str, Prior]:
        every = self._model.priors | {"r": self._r_prior}
        return {name: prior for name, prior in every.items() if not prior.sigma}

    def _as_array(self, values: Values) -> Array:
        if isinstance(values, Mapping):
            given = {
                name: values[f"{name}_cmb"] / factor
                for name, factor in CMB_PER_RJ_SQUARED.items()
                if f"{name}_cmb" in values
            } | dict(values)
            known = [*self._model.priors, *self.names, *(f"{n}_cmb" for n in CMB_PER_RJ_SQUARED)]
            for name in given.keys() - set(known):
                raise InputError(f"values: unknown parameter '{name}'. {suggest(name, self.names)}")
            for name, prior in self._fixed.items():
                if name in given and not np.isclose(given[name], prior.mean):
                    raise InputError(f"values: {name} is {prior}. Change that in 'priors'.")
            if missing := [name for name in self.names if name not in given]:
                raise InputError(f"values: {', '.join(missing)} must be given too.")
            values = [given[name] for name in self.names]
        array = np.asarray(values, float)
        if array.shape != (len(self.names),) or np.isnan(array).any():
            raise InputError(f"values: give one number for each of {', '.join(self.names)}.")
        return array

    def _is_inside(self, values: Array) -> bool:
        low, high = self.bounds.T
        return bool(np.all((low <= values) & (values <= high) & np.isfinite(values)))

    def _split(self, values: Array) -> tuple[Array, Array]:
        """The model's free values, and the amplitudes that the rows' coefficients are held to."""
        named = {"r": self._r_prior.mean} | dict(zip(self.names, values.tolist(), strict=True))
        named["r"] += named.get(ANGLE_SHIFT, 0)
        groups = self._model.free, self._rows.priors if self._rows else ()
        free, amplitudes = (np.array([named[name] for name in group]) for group in groups)
        return free, amplitudes

    @cached_property
    def _prior_form(self) -> tuple[Array, Array]:
        """The centre and the precision of the Gaussian priors."""
        sigmas = np.array([prior.sigma for prior in self.priors.values()])
        root, shared = np.eye(len(sigmas)), [n for n in self.names if n in self._model.free]
        index = [self._model.free.index(name) for name in shared]
        root[: len(index), : len(index)] = self._model.correlation_root[np.ix_(index, index)]
        whitening = np.linalg.inv(root) / sigmas
        return np.array([prior.mean for prior in self.priors.values()]), whitening.T @ whitening

    def log_prior(self, values: Values) -> float:
        """ln of the `priors`, up to a constant."""
        values, (centre, precision) = self._as_array(values), self._prior_form
        inside = self._is_inside(values)
        return -float((values - centre) @ precision @ (values - centre)) / 2 if inside else -np.inf

    def log_likelihood(self, values: Values, cmb: Array | None = None) -> float:
        """ln L alone, without the `priors` and their bounds.

        `cmb`, a C_ℓ^BB in µK² from ℓ = 0 to `lmax`, takes the place of r's and the lensing's.
        """
        free, amplitudes = self._split(self._as_array(values))
        model, linear = self._model, self._fit.linear
        sky = model.sky(replace(linear.point, values=free), derivatives=bool(self._rows))
        if cmb is not None:
            if np.ndim(cmb) != 1 or len(cmb) <= self.lmax:
                raise InputError(f"cmb: give C_ℓ^BB for each ℓ from 0 to {self.lmax}.")
            gains = [sky.values[name] for name in channel_parameters("gain", model.data.labels)]
            own = model.data.through_windows(np.asarray(cmb, float)[None])[0]
            sky.signal = sky.signal - sky.cmb + np.outer(gains, gains) * own
        signal, penalty = self._rows.best(sky, amplitudes) if self._rows else (sky.signal, 0)
        return -(linear.likelihood.deviance(linear.weighting, signal)[0] + penalty) / 2

    @property
    def lmax(self) -> int:
        """The highest multipole in the bandpowers' windows."""
        return self._model.data.windows.shape[-1] - 1

    def __call__(self, values: Values) -> float:
        prior = self.log_prior(values)
        return prior + self.log_likelihood(values) if prior > -np.inf else prior

    def _differences(self, values: Array) -> Array:
        steps = _STEP / np.sqrt(np.diag(positive_inverse(self.covariance)))
        rises = [
            self.log_likelihood(values + step) - self.log_likelihood(values - step)
            for step in np.diag(steps)
        ]
        return np.array(rises) / (2 * steps)

    def gradient(self, values: Values) -> Array:
        """The slopes by `names`: exact for power laws, central differences for the marginalised model."""
        values, (centre, precision) = self._as_array(values), self._prior_form
        if not self._is_inside(values):
            return np.zeros(len(values))
        if self._rows:
            return self._differences(values) - precision @ (values - centre)
        linear = self._fit.linear
        sky = self._model.sky(replace(linear.point, values=self._split(values)[0]))
        each = [sky.derivatives["r" if name == ANGLE_SHIFT else name] for name in self.names]
        changes = np.stack(np.broadcast_arrays(sky.signal, *each), axis=1)[:, 1:]
        slopes = linear.likelihood.deviance(linear.weighting, sky.signal, changes)[1]
        return -slopes / 2 - precision @ (values - centre)
