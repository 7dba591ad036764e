"""The leakage of each channel's I into its Q and U: Q gains ε_Q·I, and U gains ε_U·I.

The channels' B modes are regressed on those that the CMB's I would give. A channel's own I would not
do, since the dust's I and Q are correlated on the sky.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..formats.records import Record
from ..observations.observation import Observation
from ..observations.sources import Source
from ..sphere import frames, harmonics
from .cmb_template import cmb_template
from .coarse_window import CoarseWindow

# The rms of ε among the channels is not known, so the evidence picks one of these.
_SCALES = np.geomspace(1e-5, 0.1, 25)
# Leakage counts as found if it raises twice the log evidence by this, as chance does once in 1000.
_DETECTION = 9.5
# The rms that is assumed for the reported values and errors where none is found.
_USUAL_SCALE = 1e-3


@dataclass(frozen=True)
class Leakage(Record):
    """ε_Q and ε_U of each channel as `values` and `errors`, (channels, 2), for the Q and U of its map.

    `corrected` are those values once U has COSMO's sign and the stated angle is turned back.
    The leakage is `removed` only where the data show it. What they cannot show is less than the noise of
    a few modes, and removing a fit of it would add as much.
    """

    values: Array
    errors: Array
    removed: bool
    corrected: Array

    @property
    def taken_out(self) -> Array | None:
        return self.corrected if self.removed else None


def _templates(window: CoarseWindow, cmb: Array, frame: str | None, own: str | None) -> Array:
    """The pseudo-B that the CMB's I gives if it lies in Q, and in U, of the frame `own`."""
    intensity = harmonics.synthesis(frames.rotate_alms(cmb[None], frame, own)[0], window.nside)
    e, b = harmonics.analysis(np.array([intensity, 0 * intensity]), window.lmax, spin=2)
    return frames.rotate_alms(np.array([b, e]), own, frame)


def _normal_equations(
    window: CoarseWindow,
    b: Array,
    cmb: Array,
    frame: str | None,
    own_frames: Sequence[str | None],
) -> tuple[Array, Array]:
    """The Fisher matrix and the score of (ε_Q, ε_U) of each channel in turn, from their pseudo-`b`."""
    cmb = harmonics.filtered(cmb, window.beam("B") / window.beam("T"))
    distinct, n = list(dict.fromkeys(own_frames)), len(own_frames)
    templates = [_templates(window, cmb, frame, own) for own in distinct]
    spectra = window.covariances(np.vstack([b, *templates]))
    channel = np.repeat(np.arange(n), 2)
    template = np.array([n + 2 * distinct.index(own) + i for own in own_frames for i in (0, 1)])
    fisher, score = np.zeros((2 * n, 2 * n)), np.zeros(2 * n)
    inverses = window.inverses(spectra[:, :n, :n])
    for each, weights in zip(spectra, window.modes[:, None, None] * inverses, strict=True):
        fisher += weights[np.ix_(channel, channel)] * each[np.ix_(template, template)]
        score += (weights @ each[:n])[channel, template]
    return fisher, score


def _to_own_map(source: Source) -> Array:
    """The matrix that takes a corrected Q and U back to those of the source's map."""
    q, u = np.eye(2)
    frames.turn_polarisation(q, u, source.response.detector.angle_deg)
    return np.array([q, -u if source.readings and source.readings[0].iau else u])


def fit_leakage(
    window: CoarseWindow,
    observations: Mapping[str, Observation],
    frame: str | None,
    sources: Sequence[Source],
) -> Leakage | None:
    """The leakage that T, E and B in `frame` show, for channels whose maps came from these `sources`.

    None if there are too few modes, or if the channels cannot tell the CMB's I from the Galaxy's.
    """
    cmb = cmb_template(window, window.of_fields(observations, "T")[0])
    if cmb is None or not window.has_modes_enough:
        return None
    b = window.of_fields(observations, "EB")[1]
    own_frames = [source.frame or frame for source in sources]
    fisher, score = _normal_equations(window, b, cmb, frame, own_frames)
    precisions, axes = np.linalg.eigh(fisher)
    projected = axes.T @ score
    variances = 1 / (np.maximum(precisions, 0) + _SCALES[:, None] ** -2)
    evidence = np.sum(variances * projected**2 + np.log(variances / _SCALES[:, None] ** 2), axis=1)
    found = bool(evidence.max() > _DETECTION)
    chosen = variances[np.argmax(evidence) if found else np.searchsorted(_SCALES, _USUAL_SCALE)]
    corrected = axes.reshape(len(sources), 2, -1)
    own = np.array([_to_own_map(source) for source in sources]) @ corrected
    amplitudes = chosen * projected
    return Leakage(own @ amplitudes, np.sqrt(own**2 @ chosen), found, corrected @ amplitudes)
