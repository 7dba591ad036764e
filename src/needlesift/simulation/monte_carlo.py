"""A batch of cleaned realisations, measured and compared with their truth."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import numpy as np

from ..analysis.calibration import CalibratedSky
from ..analysis.channel_fit import ChannelFit
from ..analysis.cleaned_sky import CleanedSky
from ..analysis.cleaned_spectra import CleanedSpectra, master_spectra
from ..analysis.review import Review, input_findings, review
from ..arrays import Array
from ..calibration.angles import Angles
from ..calibration.gains import Gains
from ..calibration.leakage import Leakage
from ..config.methods import DEFAULT_METHOD
from ..config.plausibility import implausible_values
from ..formats.records import records_to_array
from .pipelines import pipeline_of
from .shortcut import check_shortcut
from .simulator import Simulator
from .tensor_ratio import fitted_numbers
from .truth import Comparison, Truths

# A realisation's index, its sky, and its maps by method.
Realisation = tuple[int, CalibratedSky, Mapping[str, CleanedSky]]
# One realisation's arrays, by their keys in a batch's file.
Results = Iterable[tuple[str, Array]]


def _calibration(simulator: Simulator, index: int, fit: ChannelFit) -> Iterator[tuple[str, Array]]:
    """What was fitted, its error and the truth, each beyond what the channels state."""
    faults, calibration = simulator.faults(index), fit.sky.calibration
    found: dict[str, tuple[Gains | Angles | Leakage, Array]] = {
        f"{field}/gains": (fit.best_gains[field], faults.gains)
        for field in simulator.experiment.fields
    }
    if calibration.angles.errors.any():
        found["angles"] = calibration.angles, faults.angles_deg
    if fit.pipeline.fits_leakage:  # NaN keeps the row of a realisation in which it could not be
        unknown = np.full(faults.leakage.shape, np.nan)
        leakage = calibration.leakage or Leakage(unknown, unknown, False, unknown)
        found["leakage"] = leakage, faults.leakage
    for name, (fitted, true) in found.items():
        yield f"{name}/fitted", fitted.values
        yield f"{name}/error", fitted.errors
        yield f"{name}/true", true


def compared(compare: Comparison, cleaned: CleanedSky, spectra: CleanedSpectra) -> Results:
    """One method's quantities as "field/method/quantity", for the fields that the experiment asks for."""
    for spectrum, quantity, values in compare(cleaned, spectra):
        if set(spectrum) <= set(compare.fields):
            yield f"{spectrum}/{cleaned.method}/{quantity}", values


def stacked(realisations: Iterable[Results]) -> dict[str, Array]:
    """Each key's arrays, with the realisations on the first axis. Bandpower windows are summed."""
    results = defaultdict[str, list[Array]](list)
    for key, values in chain.from_iterable(realisations):
        if key.endswith("/windows") and results[key]:
            results[key][0] = results[key][0] + values
        else:
            results[key].append(values)
    return {key: np.array(rows) for key, rows in results.items()}


def _measure(
    truths: Truths, index: int, fit: ChannelFit, by_method: Mapping[str, CleanedSky]
) -> Results:
    yield from _calibration(truths.simulator, index, fit)
    # The checks of a result run once, on the method that `clean` takes by default if it is there.
    checked = DEFAULT_METHOD if DEFAULT_METHOD in by_method else next(iter(by_method), None)
    compare, reviewed = Comparison(truths, index, fit), None
    for name, cleaned in by_method.items():
        spectra = master_spectra(fit.pipeline, cleaned)
        yield from compared(compare, cleaned, spectra)
        if name == checked:
            reviewed = review(fit.pipeline, fit.sky, cleaned, spectra)
    reviewed = reviewed or Review([], input_findings(fit.pipeline, fit.sky))
    yield "null_tests", records_to_array(reviewed.null_tests)
    stated = implausible_values(truths.simulator.experiment)
    findings = [*stated, *check_shortcut(fit.pipeline), *reviewed.findings]
    if posterior := fit.r:
        findings += posterior.findings
        yield from fitted_numbers(posterior).items()
        if index == 0:
            yield from ((f"channels/{k}", v) for k, v in fit.bandpowers.items())
    yield "findings", records_to_array(findings)


def measure_batch(simulator: Simulator, realisations: Iterable[Realisation]) -> dict[str, Array]:
    """Bandpowers by "field/method/quantity", each (realisations, bins), as D_ℓ in µK².

    The field is T, E or B, or a pair such as TE. `lensing` and `tensor` are the theory's BB through
    each realisation's bandpower windows, and `windows` is the sum of those over the batch. The joint
    fit's numbers are "joint/name", and the first realisation's cross-spectra "channels/name".
    """
    pipeline = pipeline_of(simulator)
    truths = Truths(simulator, pipeline)
    each = (_measure(truths, i, ChannelFit(pipeline, sky), maps) for i, sky, maps in realisations)
    return stacked(each) | {"edges": np.array([pipeline.kept_edges])}
