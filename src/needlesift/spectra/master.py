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


def _followed(pseudo: Array, low: int, high: int) -> Array:
    """Pseudo-spectra at low ≤ ℓ < high, each as the mean D_ℓ of the modes within 20% of its ℓ."""
    ell, size = np.arange(low, high)[:, None], pseudo.shape[-1]
    near = (np.abs(np.arange(size) - ell) <= np.maximum(ell / 5, 1)) * (np.arange(size) >= 2)
    weights, factor = near * harmonics.mode_counts(size - 1), harmonics.dl_factor(size - 1)
    return (pseudo * factor) @ weights.T / weights.sum(axis=1) / factor[low:high]


class Master:
    """MASTER (Hivon et al. 2002), with which the paper measures its spectra (Sec. 3.2).

    Pseudo-spectra have the mean C̃_ℓ = Σ_ℓ' M_ℓℓ'·B²_ℓ'·C_ℓ', for a `coupling` M and a `beam` B. With P
    the mean of D_ℓ over each bin, and Q a D_ℓ that is flat within it, K = P·M·B²·Q can be inverted.

    Bin i spans edges[i] ≤ ℓ < edges[i+1]. For n fields that mix, spectra are (n, lmax + 1) and M is a
    block matrix of side n·(lmax + 1). Bandpowers are (n, bins). B serves all fields, or has a row
    for each.
    """

    def __init__(self, coupling: Array, beam: Array, edges: Sequence[int]) -> None:
        lmax = beam.shape[-1] - 1
        self.coupling = coupling
        self.fields = len(coupling) // (lmax + 1)
        every = _with_guards(edges, lmax)
        self._wide_bins = [(a, b) for a, b in pairwise(edges) if b > 2 * a]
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

    def decouple(self, pseudo: Array) -> Array:
        """D_b = Σ_b' K⁻¹_bb'·P_b'ℓ·C̃_ℓ, (n, bins), of the `pseudo`-spectra C̃_ℓ."""
        return (self._decoupling @ pseudo.ravel()).reshape(self.fields, -1)

    def smoothed(self, pseudo: Array, least: float = 0) -> Array:
        """The mean pseudo-spectra of a sky with these bandpowers, but none below `least`.

        In a bin of more than an octave D_ℓ is far from flat, as across the reionisation bump, and the
        few modes at its low end set its variance. There the `pseudo`-spectra's own shape is kept.
        """
        bandpowers = np.maximum(self._to_bandpowers @ pseudo.ravel(), least)
        smooth = (self._from_bandpowers @ bandpowers).reshape(self.fields, -1)
        for low, high in self._wide_bins:
            smooth[:, low:high] = np.maximum(_followed(pseudo, low, high), least)
        return smooth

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
