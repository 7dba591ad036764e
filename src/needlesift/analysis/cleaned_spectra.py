"""The paper's last step: the spectra of a cleaned map."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..formats.records import Record
from ..spectra.measure import Measurement
from ..spectra.spectrum import Spectrum
from .cleaned_sky import CleanedSky
from .pipeline import Pipeline


@dataclass(frozen=True, eq=False)
class CleanedSpectra(Record):
    """`by_name` holds TT, EE and BB as far as they are measured, and then any cross-spectra.

    `measurements` holds the estimator of each group of fields, for diagnostics. It is not stored.
    """

    by_name: Mapping[str, Spectrum]
    measurements: Mapping[str, Measurement] = field(default_factory=dict, repr=False)


def master_spectra(pipeline: Pipeline, cleaned: CleanedSky) -> CleanedSpectra:
    """D_b = Σ_b' K⁻¹_bb'·(pseudo-spectrum − noise)_b', by MASTER (Hivon et al. 2002; Sec. 3.2).

    K is the binned coupling of the window, the beam, and any coefficients that the method has dropped.
    """
    correct = pipeline.cleaning.correct_fit_bias
    seen = {name: cleaned.observations[name] for name in cleaned.solutions}
    measured = {
        group: spectrometer.measure(
            [seen[name] for name in group],
            [cleaned.solutions[name] for name in group],
            np.array([cleaned.alms[name] for name in group]),
            correct_fit_bias=correct,
        )
        for group, spectrometer in pipeline.spectrometers.items()
    }
    found = {
        name: spectrum for each in measured.values() for name, spectrum in each.spectra.items()
    }
    if cross := pipeline.cross_spectrometer:
        own = list(measured.values())
        found |= cross.measure(seen, cleaned.solutions, cleaned.alms, own, correct_fit_bias=correct)
    return CleanedSpectra(found, measured)
