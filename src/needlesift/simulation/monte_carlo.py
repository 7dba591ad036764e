"""Batches of realisations through the analysis: one job fits them, and a second measures them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..analysis.sequence import SkyAnalysis
from ..analysis.stored import fit_from_arrays, fit_to_arrays, observed_to_arrays, records_to_array
from ..arrays import Array
from ..calibration.angles import Angles
from ..calibration.gains import Gains
from ..calibration.leakage import Leakage
from .cut_sky import MapSimulator
from .harmonic import HarmonicSimulator
from .model import Simulator
from .tensor_ratio import fitted_numbers
from .truth import Comparison

SIMULATORS: dict[str, type[Simulator]] = {"harmonic": HarmonicSimulator, "maps": MapSimulator}


def clean_batch(
    simulator: Simulator, names: Sequence[str], indices: range
) -> Iterator[tuple[str, Array]]:
    """Every realisation's calibration and solutions, as named arrays to store.

    Channels that were reduced from maps come too, since they take far longer to draw than to read.
    """
    for index in indices:
        sky = simulator.analysis(index).fit(names)
        yield from fit_to_arrays(sky, str(index))
        yield from observed_to_arrays(sky, str(index))


def _calibration(simulator: Simulator, index: int, sky: SkyAnalysis) -> Iterator[tuple[str, Array]]:
    """What was fitted, its error and the truth, each beyond what the channels state."""
    faults = simulator.faults(index)
    found: dict[str, tuple[Gains | Angles | Leakage, Array]] = {
        f"{field}/gains": (sky.best_gains[field], faults.gains)
        for field in simulator.experiment.fields
    }
    if sky.angles.errors.any():
        found["angles"] = sky.angles, faults.angles_deg
    if sky.pipeline.fits_leakage:  # NaN keeps the row of a realisation in which it could not be
        unknown = np.full(faults.leakage.shape, np.nan)
        found["leakage"] = sky.leakage or Leakage(unknown, unknown, False), faults.leakage
    for name, (fitted, true) in found.items():
        yield f"{name}/fitted", fitted.values
        yield f"{name}/error", fitted.errors
        yield f"{name}/true", true


def _measure(
    simulator: Simulator, compare: Comparison, index: int, sky: SkyAnalysis
) -> Iterator[tuple[str, Array]]:
    fields, findings = simulator.experiment.fields, []
    yield from _calibration(simulator, index, sky)
    # The checks of a result run once, on the method that `clean` takes by default if it is there.
    checked = "ilc_masked" if "ilc_masked" in sky.solutions else next(iter(sky.solutions))
    compare.start(index, sky)
    for name in sky.solutions:
        cleaned = sky.cleaned(name)
        for spectrum, quantity, values in compare(cleaned):
            if set(spectrum) <= set(fields):
                yield f"{spectrum}/{name}/{quantity}", values
        if name == checked:
            tests = sky.null_tests(cleaned)
            findings += sky.findings(cleaned, tests)
            yield "null_tests", records_to_array(tests)
    if sky.r:
        findings += sky.r.findings
        yield from fitted_numbers(sky.r).items()
        if index == 0:
            yield from ((f"channels/{k}", v) for k, v in sky.channel_bandpowers.items())
    yield "findings", records_to_array(findings)


def measure_batch(
    simulator: Simulator, stored: Mapping[str, Array], names: Sequence[str], indices: range
) -> dict[str, Array]:
    """Bandpowers by "field/method/quantity", each (realisations, bins), as D_ℓ in µK².

    The field is T, E or B, or a pair such as TE. `lensing` and `tensor` are the theory's BB through
    each realisation's bandpower windows, and `windows` is the sum of those over the batch. The joint
    fit's numbers are "joint/name", and the first realisation's cross-spectra "channels/name".
    """
    compare, results = Comparison(simulator), defaultdict[str, list[Array]](list)
    for index in indices:
        observe = partial(simulator.observe, index)
        sky = fit_from_arrays(simulator.pipeline, observe, names, stored, str(index))
        for key, values in _measure(simulator, compare, index, sky):
            if key.endswith("/windows") and results[key]:
                results[key][0] = results[key][0] + values
            else:
                results[key].append(values)
    results["edges"].append(np.array(simulator.pipeline.kept_edges))
    return {key: np.array(rows) for key, rows in results.items()}
