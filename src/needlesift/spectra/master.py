"""Binning, and the inversion of the binned coupling."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..sphere import harmonics


def _with_guards(edges: Sequence[int], lmax: int) -> list[int]:
    """Add bins below and above those asked for, so that power there does not leak in unseen."""
    width = edges[-1] - edges[-2]
    above = range(edges[-1] + width, lmax + 1 - width // 2, width)
    return sorted({2, *edges, *above, lmax + 1})


class Master:
    """Turns pseudo-spectra into bandpowers of D_ℓ, flat within each bin and free of the beam.

    Bin i spans edges[i] ≤ ℓ < edges[i+1]. For n fields that mix, spectra are (n, lmax + 1) and
    `coupling` is a block matrix of side n·(lmax + 1). Bandpowers are (n, bins). `beam` serves all
    fields, or has a row for each.
    """

    def __init__(self, coupling: Array, beam: Array, edges: Sequence[int]) -> None:
        lmax = beam.shape[-1] - 1
        self.coupling = coupling
        self.fields = len(coupling) // (lmax + 1)
        every = _with_guards(edges, lmax)
        ell, factor = np.arange(lmax + 1), harmonics.dl_factor(lmax)
        member = np.array([(ell >= low) & (ell < high) for low, high in pairwise(every)])
        blocks = np.eye(self.fields)
        binning = np.kron(blocks, member * factor / member.sum(axis=1, keepdims=True))
        self._squared_beams = np.broadcast_to(beam**2, (self.fields, lmax + 1))
        unbinning = np.kron(blocks, member / np.maximum(factor, factor[1])).T
        unbinning *= self._squared_beams.reshape(-1, 1)
        wanted = np.tile([edges[0] <= low < edges[-1] for low in every[:-1]], self.fields)
        self._from_bandpowers = coupling @ unbinning
        self._to_bandpowers = np.linalg.solve(binning @ self._from_bandpowers, binning)
        self._decoupling = self._to_bandpowers[wanted]

    def couple(self, spectra: Array) -> Array:
        """The mean pseudo-spectra of isotropic fields whose spectra, as observed, are given."""
        return (self.coupling @ spectra.ravel()).reshape(self.fields, -1)

    def decouple(self, pseudo: Array) -> Array:
        return (self._decoupling @ pseudo.ravel()).reshape(self.fields, -1)

    def smoothed(self, pseudo: Array, least: float = 0) -> Array:
        """The mean pseudo-spectra of a sky with these bandpowers, but none below `least`."""
        bandpowers = np.maximum(self._to_bandpowers @ pseudo.ravel(), least)
        return (self._from_bandpowers @ bandpowers).reshape(self.fields, -1)

    def _blocks(self, matrix: Array) -> Array:
        return matrix.reshape(self.fields, -1, *self._squared_beams.shape)

    @property
    def rows(self) -> Array:
        """What takes the pseudo-spectra to the bandpowers, (n, bins, n, lmax + 1)."""
        return self._blocks(self._decoupling)

    @cached_property
    def windows(self) -> Array:
        """Bandpower windows on the sky's C_ℓ, (n, bins, n, lmax + 1)."""
        return self._blocks(self._decoupling @ self.coupling) * self._squared_beams
