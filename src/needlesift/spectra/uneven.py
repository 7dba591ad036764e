"""How a window and the channels' hit counts spread signal and noise over the sky."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Array
from ..methods.solution import Solution
from ..observations.observation import Observation
from ..sphere import pixels
from .covariance import LocalPower, Pattern


class Unevenness:
    """Where signal and noise lie, for an estimator's `local_weights` and a survey's `variances`.

    `groups` lists the channels that share a variance map, with that map or None.
    """

    def __init__(
        self, maps: Iterable[Array], factors: Array, variances: Sequence[Array | None]
    ) -> None:
        self._factors, lmax = factors, factors.shape[-1] - 1
        distinct = {id(variance): variance for variance in variances}
        self.groups: list[tuple[list[int] | slice, Array | None]] = [
            ([c for c, own in enumerate(variances) if own is variance], variance)
            for variance in distinct.values()
        ] or [(slice(None), None)]
        self._even: list[Pattern] = []
        self._by_group: list[list[Pattern]] = [[] for _ in self.groups]
        for values in maps:  # one at a time, since they may be large
            self._even.append(even := Pattern.of(values, lmax))
            for patterns, (_, variance) in zip(self._by_group, self.groups, strict=True):
                own = (
                    None if variance is None else pixels.regrade(variance, pixels.nside_of(values))
                )
                patterns.append(even if own is None else Pattern.of(values * own, lmax))

    def _levels(self, patterns: Sequence[Pattern]) -> Array:
        return self._factors * np.array([pattern.mean for pattern in patterns])[:, None]

    def factors(self, group: int) -> Array:
        """A group's noise in the pseudo-spectra, over that of even noise, (fields, lmax + 1)."""
        return self._levels(self._by_group[group]).sum(axis=1) / self._levels(self._even).sum(
            axis=1
        )

    def shares(self, seen: Sequence[Observation], solutions: Sequence[Solution]) -> Array:
        """Each group's share of the cleaned noise, from a draw of it, (groups, fields, lmax + 1)."""
        if len(self.groups) == 1:
            return np.ones((1, 1, 1))
        power = np.array(
            [
                solution.filters**2 * one.noise_power
                for one, solution in zip(seen, solutions, strict=True)
            ]
        )
        parts = np.array(
            [power[:, c].sum(axis=1) * self.factors(i) for i, (c, _) in enumerate(self.groups)]
        )
        return parts / np.maximum(parts.sum(axis=0), np.finfo(float).tiny)

    def _split(self, field: int, pseudo: Array, patterns: Sequence[Pattern]) -> list[LocalPower]:
        levels = self._levels(patterns)[field]
        shares = levels / levels.sum(axis=0)
        return [
            LocalPower(p, pseudo * s)
            for p, s in zip(patterns, shares, strict=True)
            if s.max() > 1e-6
        ]

    def terms(
        self, field: int, signal: Array, noise: Array
    ) -> tuple[list[LocalPower], list[LocalPower]]:
        """The terms of one field's `signal`, and of its `noise`, which has a row for each group."""
        by_group = zip(noise, self._by_group, strict=False)  # unknown noise has no rows
        of_noise = [
            term for row, patterns in by_group for term in self._split(field, row, patterns)
        ]
        return self._split(field, signal, self._even), of_noise

    def noise_terms(self, field: int, channel: int, noise: Array) -> list[LocalPower]:
        """The terms of one channel's own `noise`, a pseudo-spectrum."""
        groups = (i for i, (c, _) in enumerate(self.groups) if isinstance(c, slice) or channel in c)
        return self._split(field, noise, self._by_group[next(groups)])
