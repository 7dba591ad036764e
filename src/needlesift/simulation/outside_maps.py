"""Maps that another program has cleaned from our exported realisations, as `Solution`s."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.calibration import CalibratedSky, Calibration
from ..analysis.cleaned_sky import CleanedSky
from ..arrays import Array
from ..calibration.angles import Angles
from ..config.own_methods import OwnMethod
from ..errors import InputError
from ..methods.equivalent_weights import (
    NEGLIGIBLE,
    EquivalentWeights,
    combined,
    remainder_of,
    remainder_share,
)
from ..methods.own_caveats import own_caveat
from ..methods.solution import Remainder, Solution
from ..observations.sources import FIELDS, stokes_for
from ..sphere.kept_pixels import HealpixPixels
from .cleaned_files import open_cleaned
from .simulator import Simulator


@dataclass(frozen=True, eq=False)
class OutsideResult:
    """One realisation's `cleaned` map, and the `sky` that it is of.

    `noise` holds the alms of the cleaned noise, and then what the equivalent weights make of that noise,
    each by field. It is None if no such file is given, or if the weights describe it.
    """

    sky: CalibratedSky
    cleaned: CleanedSky
    noise: tuple[Mapping[str, Array], Mapping[str, Array]] | None


class OutsideMaps:
    """Reads the files of one `method` for the realisations of the `experiment` of this name."""

    def __init__(
        self, simulator: Simulator, experiment: str, method: str, settings: OwnMethod
    ) -> None:
        self._experiment, self._method, self._settings = experiment, method, settings
        self._measured, self._stokes = simulator.fields, stokes_for(simulator.fields)
        self._fields = FIELDS[self._stokes]
        if self._fields != simulator.fields:  # Q and U hold both E and B
            both = simulator.experiment.model_copy(update={"fields": list(self._fields)})
            simulator = replace(simulator, experiment=both)
        self._simulator = simulator

    def _read(self, path: str) -> Array:
        maps = open_cleaned(path, self._settings, self._simulator.experiment)(self._stokes)
        if count := np.count_nonzero(np.isnan(maps).any(axis=0) & self._simulator.survey.mask):
            raise InputError(
                f"{path}: {count} pixels inside the mask are NaN or UNSEEN. Cover all of mask.fits."
            )
        return maps.astype(float)

    def _exported(self, index: int, sky: CalibratedSky, *, with_parts: bool) -> dict[str, Array]:
        """By part, the exported maps at the common beam, (fields, channels, coefficients)."""
        parts = {"channel": np.array([sky.observations[field].alms for field in self._fields])}
        if with_parts:
            signal, foregrounds = (
                self._simulator.faulty_signal(index, with_cmb=with_cmb)
                for with_cmb in (True, False)
            )
            parts["foregrounds"] = np.array([foregrounds[field] for field in self._fields])
            parts["noise"] = parts["channel"] - [signal[field] for field in self._fields]
        return parts

    def __call__(self, index: int, calibration: Calibration) -> OutsideResult:
        """The files of one realisation, as equivalent weights and their remainder.

        With the parts, those weights are fitted to the cleaned noise, whose power they must tell.
        """
        survey, fields = self._simulator.survey, self._fields
        # The program has seen the channels as they were exported, without our calibration.
        as_stated = replace(calibration, leakage=None, angles=Angles.exact(len(survey.reach)))
        sky = CalibratedSky(self._simulator.observe(index), as_stated)
        paths = self._settings.paths(self._experiment, index)
        maps, with_parts = {part: self._read(path) for part, path in paths.items()}, len(paths) > 1
        exported = self._exported(index, sky, with_parts=with_parts)
        # Beyond the mask a program may give zeros or nothing.
        own = HealpixPixels(survey.mask | np.nan_to_num(maps["channel"]).all(axis=0), np.float64)
        fitted = "noise" if with_parts and np.nan_to_num(maps["noise"]).any() else "channel"
        fit = EquivalentWeights.fit(survey, exported[fitted], maps[fitted], own)
        described = {part: combined(survey, fit.weights, exported[part]) for part in maps}
        others = (part for part in maps if part != fitted)
        left = {part: remainder_of(survey, own, maps[part], described[part]) for part in others}
        left[fitted] = fit.remainder
        of_data = remainder_share(survey, left["channel"], described["channel"])
        whole = max(fit.share, of_data) < NEGLIGIBLE

        def solution(row: int) -> Solution:
            remainder = Remainder(left["channel"][row], None, None)
            if with_parts:  # the foregrounds are all that a simulation passes through a solution
                remainder = Remainder(remainder.of_data, lambda _: left["foregrounds"][row], [])
            weights, leverage = fit.weights[row], np.zeros(survey.needlets.lmax + 1)
            return Solution(
                survey.needlets, weights, leverage, remainder=None if whole else remainder
            )

        noise = None
        if with_parts and not whole:
            noise = (
                dict(zip(fields, described["noise"] + left["noise"], strict=True)),
                dict(zip(fields, described["noise"], strict=True)),
            )
        findings = [*fit.check_response(survey, self._method, fields)]
        if not (whole or with_parts):
            findings.append(own_caveat("own_without_parts", self._method))
        elif self._simulator.cleaning.correct_fit_bias:
            findings.append(own_caveat("own_fit_bias", self._method))
        solutions = {field: solution(fields.index(field)) for field in self._measured}
        return OutsideResult(
            sky, CleanedSky(self._method, solutions, sky.observations, findings), noise
        )
