"""Batches of realisations through the analysis: one job fits them, and a second measures them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..analysis.sequence import SkyAnalysis
from ..analysis.stored import findings_to_array, fit_to_arrays, restore_fit
from ..arrays import Array
from ..inference.hand_off import channel_bandpowers
from .cut_sky import MapSimulator
from .harmonic import HarmonicSimulator
from .model import Simulator
from .tensor_ratio import fitted_numbers
from .truth import Comparison

SIMULATORS: dict[str, type[Simulator]] = {"harmonic": HarmonicSimulator, "maps": MapSimulator}


def clean_batch(
    simulator: Simulator, names: Sequence[str], indices: range
) -> Iterator[tuple[str, Array]]:
    """Every realisation's calibration and solutions, as named arrays to store."""
    for index in indices:
        yield from fit_to_arrays(simulator.analysis(index).fit(names), str(index))


def _measure(
    simulator: Simulator, compare: Comparison, index: int, sky: SkyAnalysis
) -> Iterator[tuple[str, Array]]:
    fields, findings = simulator.experiment.fields, []
    for field in fields:
        yield f"{field}/gains/fitted", sky.gains[field].values
        yield f"{field}/gains/true", simulator.true_gains(index)
    # The checks of a result run once, on the method that `clean` takes by default if it is there.
    checked = "ilc_masked" if "ilc_masked" in sky.solutions else next(iter(sky.solutions))
    compare.start(index, sky)
    for name in sky.solutions:
        cleaned = sky.cleaned(name)
        for spectrum, quantity, values in compare(cleaned):
            if set(spectrum) <= set(fields):
                yield f"{spectrum}/{name}/{quantity}", values
        if name == checked:
            findings += sky.findings(cleaned)
    if sky.joint_fit and sky.r:
        findings += sky.r.findings
        yield from fitted_numbers(sky.r).items()
        if index == 0:
            yield from ((f"channels/{k}", v) for k, v in channel_bandpowers(sky.joint_fit).items())
    yield "findings", findings_to_array(findings)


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
        sky = SkyAnalysis(simulator.pipeline, simulator.observe(index))
        restore_fit(sky, names, stored, str(index))
        for key, values in _measure(simulator, compare, index, sky):
            if key.endswith("/windows") and results[key]:
                results[key][0] = results[key][0] + values
            else:
                results[key].append(values)
    return {key: np.array(rows) for key, rows in results.items()}
