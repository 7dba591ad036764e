"""What the channels' EB says of their angles, if the sky has none (Keating, Shimon & Yadav 2013).

A channel's Q + iU is the sky's times exp(2iα). For small α that gives the channels the spectra

    ⟨E_c·B_d⟩ = 2·(α_d·EE_cd − α_c·BB_cd),

where EE and BB are as measured, so no model of the sky is needed.

Foregrounds have an EB of their own. It is allowed for as one more angle, on their part of EE − BB
alone (Minami et al. 2019), and as extra variance wherever foreground E meets foreground B.
"""

import numpy as np

from ..arrays import Array
from ..linear import RIDGE
from ..observations.observation import Observation
from ..sphere import harmonics
from .coarse_window import CoarseWindow

# The σ of the correlation of foreground E and B in one bin: 3% that ten bins share. With it the errors
# cover on PySM's sky, in benchmarks/calibration.py.
_FOREGROUND_CORRELATION = 0.1
# In µK², for 20 ≤ ℓ ≤ 512. The CMB's C_ℓ is below these, so what is above them is foreground.
_MOST_CMB = {"E": 1e-3, "B": 2e-5}
# Over these multipoles, ΛCDM's mean C_ℓ^EE is above this and its C_ℓ^BB, for r < 1, below.
_BETWEEN_E_AND_B = 5e-5
# The first guess trusts a phase from so many σ on, which foregrounds' few modes do not reach by chance.
_CLEAR_SIGMAS = 8
# Channels further apart in frequency may see different foregrounds, whose phases say nothing.
_NEAR_IN_FREQUENCY = 2.5


def offsets(angles_deg: Array) -> Array:
    """Each angle less the one that is nearest to all the others, from −90° to 90°."""
    differences = (angles_deg - angles_deg[:, None] + 90) % 180 - 90
    return differences[np.argmin(np.abs(differences).sum(axis=1))]


def _spectra_at(spectra: Array, angles_deg: Array) -> tuple[Array, Array, Array]:
    """EE, BB and EB of n channels that are turned back, from those of (E, B), (bins, 2n, 2n)."""
    cos, sin = (np.diag(f(2 * np.radians(angles_deg))) for f in (np.cos, np.sin))
    rotation, n = np.block([[cos, sin], [-sin, cos]]), len(angles_deg)
    turned = rotation @ spectra @ rotation.T
    return turned[:, :n, :n], turned[:, n:, n:], turned[:, :n, n:]


def _foreground_modes(total: Array, noise: Array, most_cmb: float) -> tuple[Array, Array, Array]:
    """Of one field in one bin: the foregrounds' covariance F, a basis U, and F's share of each mode.

    Uᵀ·`total`·U is the identity, and Uᵀ·F·U is diagonal.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(total + 1e3 * RIDGE * np.diag(np.diag(total))))
    weights = whiten.T @ whiten.sum(axis=1)
    cmb = np.clip(1 / weights.sum() - noise @ (weights / weights.sum()) ** 2, 0, most_cmb)
    foreground = total - np.diag(noise) - cmb
    shares, axes = np.linalg.eigh(whiten @ foreground @ whiten.T)
    # The square discounts what a rough noise level, or chance, puts into modes that hold noise alone.
    return foreground, whiten.T @ axes, np.clip(shares, 0, 1) ** 2


class EBLikelihood:
    """The channels' spectra in bins, and what they say of each angle and of the foregrounds'.

    `windowed` is the channels' pseudo-alms of E and B. The observation of E tells their noise.
    """

    def __init__(self, window: CoarseWindow, windowed: Array, of_e: Observation) -> None:
        e, b = windowed
        b = harmonics.filtered(b, window.beam("E") / window.beam("B"))
        self.window, self._spectra = window, window.covariances(np.concatenate([e, b]))
        ee, bb, _ = _spectra_at(self._spectra, np.zeros(len(e)))
        self._present = window.present(ee) & window.present(bb)
        # Foregrounds that the channels cannot tell from the CMB still give themselves away by clumping.
        cmb = [window.combined(x, window.ilc_weights(each)) for x, each in ((e, ee), (b, bb))]
        clumpiness = window.clumpiness(*harmonics.synthesis(np.array(cmb), window.nside))
        self._modes = window.modes / max(clumpiness, 1)
        self._noise = window.noise(of_e)
        self._squared_beam = window.binning @ window.beam("E") ** 2

    def normal_equations(self, angles_deg: Array) -> tuple[Array, Array]:
        """The Fisher matrix and score, in degrees, of a further angle each and the foregrounds' own."""
        size = len(angles_deg) + 1
        fisher, score, chance = np.zeros((size, size)), np.zeros(size), np.zeros(size)
        for i, spectra in enumerate(zip(*_spectra_at(self._spectra, angles_deg), strict=True)):
            if not len(used := np.flatnonzero(self._present[i])):
                continue
            ee, bb, eb = (each[np.ix_(used, used)] for each in spectra)
            (f_e, u_e, share_e), (f_b, u_b, share_b) = (
                _foreground_modes(total, self._noise[i, used], most * self._squared_beam[i])
                for total, most in ((ee, _MOST_CMB["E"]), (bb, _MOST_CMB["B"]))
            )
            slopes = (
                (ee @ u_e)[:, :, None] * u_b[:, None] - u_e[:, :, None] * (bb @ u_b)[:, None],
                [u_e.T @ (f_e - f_b) @ u_b],
            )
            design = 2 * np.radians(np.concatenate(slopes).reshape(len(used) + 1, -1))
            modes, index = self._modes[i], np.append(used, size - 1)
            weights = 1 / (1 / modes + _FOREGROUND_CORRELATION**2 * np.outer(share_e, share_b))
            weighted = design * weights.ravel()
            fisher[np.ix_(index, index)] += weighted @ design.T
            score[index] += weighted @ (u_e.T @ eb @ u_b).ravel()
            # In pure noise EE and BB differ by chance, which adds this much to the Fisher matrix.
            each = 8 * (len(used) + 1) * np.radians(1) ** 2 * weights.mean() / modes
            chance[index] += each * np.append(np.ones(len(used)), len(used))
        # That part scatters the score without responding to the angles, so it is taken out.
        root = np.sqrt(np.where(chance > 0, chance, 1))
        values, axes = np.linalg.eigh(fisher / np.outer(root, root))
        real = 1 - 1 / np.maximum(values, 1)
        scaled = root[:, None] * axes
        return scaled * (real**2 * values) @ scaled.T, scaled @ (real * (axes.T @ (score / root)))

    def sky_ee(self, angles_deg: Array) -> Array:
        """The channels' C_ℓ^EE without noise or beam, (bins, channels, channels)."""
        noise = self._noise[:, None] * np.eye(len(angles_deg))
        return (_spectra_at(self._spectra, angles_deg)[0] - noise) / self._squared_beam[
            :, None, None
        ]

    def _differences(self, fixed: Array) -> Array:
        """From the phases of ⟨P_c·P_d*⟩ for P = E + iB, which are 2·(α_c − α_d)."""
        from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

        ee, bb, eb = _spectra_at(self._spectra, np.zeros(len(fixed)))
        rms = np.sqrt(np.where(self._present, np.einsum("bcc->bc", ee + bb), np.inf))
        coherence = (ee + bb + 1j * (eb.swapaxes(1, 2) - eb)) / rms[:, :, None] / rms[:, None]
        modes = self._modes
        sigmas = np.tensordot(modes / np.sqrt(modes.sum()), coherence, 1)
        ghz = np.array(self.window.survey.frequencies_ghz)
        near = np.abs(np.log(ghz[:, None] / ghz)) < np.log(_NEAR_IN_FREQUENCY)
        strength = np.abs(sigmas) * near * (np.abs(sigmas) > _CLEAR_SIGMAS) * (1 - np.eye(len(ghz)))
        # Each channel is reached along its strongest links, from a fixed one or the best linked.
        root = np.argmax(strength.sum(axis=1) * (fixed if fixed.any() else 1))
        order, parents = breadth_first_order(minimum_spanning_tree(-strength), root, directed=False)
        angles = np.zeros(len(ghz))
        for channel in order[1:]:
            step = np.degrees(np.angle(sigmas[channel, parents[channel]])) / 2
            angles[channel] = angles[parents[channel]] + step
        if not fixed.any():  # the odd channel is the one that is turned
            angles[order] = offsets(angles[order])
        return ((angles + 90) % 180 - 90) * ~fixed

    def _common(self, differences: Array) -> float:
        """From the phase of the CMB's ⟨P·P⟩ = EE − BB + 2i·EB, which is 4α."""
        ee, bb, eb = _spectra_at(self._spectra, differences)
        weights, modes = self.window.ilc_weights(ee + bb), self._modes
        ee, bb, eb = (np.einsum("bc,bcd,bd->b", weights, x, weights) for x in (ee, bb, eb))
        scale = np.divide(modes, ee + bb, out=np.zeros(len(modes)), where=ee + bb > 0)
        phase = scale @ (ee - bb + 2j * eb)
        if abs(phase) < _CLEAR_SIGMAS * np.sqrt(modes.sum()):
            return 0.0
        angle = float(np.degrees(np.angle(phase))) / 4
        # A turn by 45° swaps E and B. Modes as faint as tensors' are taken to be B.
        faint = abs(phase) < _BETWEEN_E_AND_B * (scale @ self._squared_beam)
        return (angle + 22.5) % 45 - 22.5 if faint else angle

    def first_guess(self, fixed: Array) -> Array:
        """Each channel's own angle and then the sky's, however large, where the data show them."""
        differences = self._differences(fixed)
        return np.append(differences, self._common(differences))
