"""How one realisation's instrument differs from its description."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.experiment import Experiment
from ..observations.response import Response
from ..seeds import generator
from ..sphere import harmonics


@dataclass(frozen=True)
class Faults:
    """By channel: the factors on its gain and its beam's width, its angle, and its ε_Q and ε_U.

    `band_shifts` is in units of `band_shift_rms`, and None without that.
    """

    gains: Array
    beam_widths: Array
    angles_deg: Array
    leakage: Array
    band_shifts: Array | None

    @classmethod
    def draw(cls, experiment: Experiment, *key: int | str) -> "Faults":
        """A channel that states its gain or angle with no uncertainty has no such error."""
        channels = experiment.channels

        def normal(name: str, *shape: int) -> Array:
            return generator(*key, name).standard_normal((len(channels), *shape))

        free_gains = np.array([channel.gain_uncertainty != 0 for channel in channels])
        free_angles = np.array([channel.angle_uncertainty_deg != 0 for channel in channels])
        return cls(
            gains=1 + experiment.gain_rms * normal("gains") * free_gains,
            beam_widths=1 + experiment.beam_rms * normal("beams"),
            angles_deg=experiment.angle_rms_deg * normal("angles") * free_angles,
            leakage=experiment.leakage_rms * normal("leakage", 2),
            band_shifts=normal("bands") if experiment.band_shift_rms else None,
        )

    def foregrounds(self, model: Mapping[str, Array], field: str) -> Array:
        """Through the shifted bands: the parabola through those at −1, 0 and 1 times the rms."""
        centre = model[f"foregrounds_{field}"]
        if self.band_shifts is None:
            return centre
        low, high = (model[f"foregrounds_{field}_{side}"] for side in ("low", "high"))
        x = self.band_shifts[:, None]
        return centre + x * (high - low) / 2 + x**2 * ((high + low) / 2 - centre)

    def with_gains_and_beams(self, alms: Array, responses: Sequence[Response], field: str) -> Array:
        """The channels' alms times their true response over the stated one."""
        beams = np.array([r.beams(field, harmonics.lmax_of(alms))[0] for r in responses])
        # A Gaussian that is wider by a factor w is the stated one to the power w².
        wider = np.clip(beams, 1e-30, 1) ** (self.beam_widths[:, None] ** 2 - 1)
        return harmonics.filtered(alms, self.gains[:, None] * wider)
