"""One method's map of one sky."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..arrays import Array
from ..calibration.angles import without_common_angle
from ..findings import Finding
from ..methods.solution import Solution
from ..observations.observation import Observation
from .calibration import CalibratedSky


@dataclass(frozen=True, eq=False)
class CleanedSky:
    """A `method`'s `solutions` by field, and the `observations` that they combine.

    `findings` are those about a user's own method.
    """

    method: str
    solutions: Mapping[str, Solution]
    observations: Mapping[str, Observation]
    findings: Sequence[Finding] = ()

    @classmethod
    def by_method(
        cls,
        sky: CalibratedSky,
        by_field: Mapping[str, Mapping[str, Solution]],
        names: Iterable[str],
    ) -> dict[str, "CleanedSky"]:
        """The named methods' maps of a `sky`, from each field's solutions by method."""
        return {
            name: cls(name, {field: own[name] for field, own in by_field.items()}, sky.observations)
            for name in names
        }

    @cached_property
    def alms(self) -> dict[str, Array]:
        """The cleaned map by field, in µK_CMB at the common beam."""
        return {f: each.cleaned(self.observations[f].alms) for f, each in self.solutions.items()}

    def without_common_angle(self, sky: CalibratedSky) -> "CleanedSky":
        """This map of E and B less the angle that all channels share, which r must not see."""
        angle, lmax = sky.calibration.angles.common, self.solutions["B"].needlets.lmax
        turned = without_common_angle(self.observations, angle, lmax)
        return replace(self, observations={**self.observations, **turned})
