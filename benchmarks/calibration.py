"""r, the calibration and the null tests for the Simons Observatory with an imperfect instrument.

Usage: calibration.py HITS [REALISATIONS [SEED [CASE ...]]], where HITS is the observatory's equatorial
hit map. It runs config/simons.yaml with ilc_masked on PySM's sky, whose templates come from
PYSM_LOCAL_DATA or the network. All cases draw the same CMB and noise. The default seed was not used
to choose any constant.
"""

import sys
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

import numpy as np

from needlesift.arrays import Array
from needlesift.checks.null_test import NullTest
from needlesift.config.run import load_config
from needlesift.emission.cmb import theory_spectra
from needlesift.findings import Finding
from needlesift.formats.records import records_from_array
from needlesift.process import threads
from needlesift.simulation.channel_skies import foreground_alms
from needlesift.simulation.complexity import with_complexity
from needlesift.simulation.cut_sky import MapSimulator
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.download import locate
from needlesift.simulation.foregrounds import Foregrounds, skip_compilation
from needlesift.simulation.in_process import cleaned_realisations
from needlesift.simulation.model import sky_model
from needlesift.simulation.monte_carlo import measure_batch
from needlesift.simulation.statistics import join_batches, null_test_arrays, summarise_findings
from needlesift.simulation.tensor_ratio import summarise_fits

FAULTS = {"angle_rms_deg": 1, "gain_rms": 0.01, "band_shift_rms": 0.01}
# By name: the sky's complexity, the experiment's keys, and those of `cleaning`. Each case is compared
# with the perfect instrument on its sky, if that has run.
CASES: dict[str, tuple[str, dict, dict]] = {
    "perfect": ("plain", {}, {}),
    "faults": ("plain", FAULTS, {}),
    "faults_unfitted": ("plain", FAULTS, {"angle_uncertainty_deg": 0}),
    "leakage": ("plain", {"leakage_rms": 1e-3}, {}),
    "leakage_unfitted": ("plain", {"leakage_rms": 1e-3}, {"fit_leakage": False}),
    "perfect_rough": ("rough", {}, {}),
    "faults_rough": ("rough", FAULTS, {}),
}
SEED, METHODS = 8127, ["ilc_masked"]


def realisations(case: str, hits: str, seed: int, indices: range) -> dict[str, Array]:
    threads.limit(1)
    skip_compilation([])
    complexity, faults, cleaning = CASES[case]
    changes = faults | {"hits": {"file": hits, "frame": "equatorial"}}
    config = load_config(
        [Path(__file__).parents[1] / "config/simons.yaml"],
        {"experiments": {"simons": changes}, "cleaning": cleaning},
    )
    experiment, sky = config.experiments["simons"], config.sky
    plain = Foregrounds.from_presets(experiment.nside, sky.presets, lambda n: str(locate(n, sky)))
    alms = foreground_alms(with_complexity(plain, complexity, sky.seed), experiment)
    model = sky_model(experiment, theory_spectra(config.cosmology, experiment.sky_lmax), alms)
    masks = experiment_masks(experiment, alms, "ducc0")
    simulator = MapSimulator(
        experiment, config.cleaning, model, masks, (seed, "simons"), fit_r=config.fit_r
    )
    return measure_batch(simulator, cleaned_realisations(simulator, METHODS, indices))


def report(case: str, stored: Mapping[str, Array], perfect: Array | None) -> None:
    row = summarise_fits(stored, 0)
    sigma = row["r_sigma"]
    print(f"\n{case}: 1000·r = {1e3 * row['r_mean']:.2f} ± {1e3 * row['r_mean_sem']:.2f}")
    bias, coverage = row["r_mean"] / sigma, row["coverage68"]
    print(f"  1000·σ {1e3 * sigma:.2f}, bias/σ {bias:.2f}, coverage {coverage:.0%}")
    if perfect is not None:
        change = (stored["joint/r"][:, 0] - perfect) / sigma
        rms = np.sqrt(np.mean(change**2))
        print(f"  r less the perfect instrument's, in σ: mean {change.mean():.2f}, rms {rms:.2f}")
    for name in ("angles", "E/gains", "leakage"):
        if f"{name}/fitted" in stored:
            miss, error = stored[f"{name}/fitted"] - stored[f"{name}/true"], stored[f"{name}/error"]
            for title, values in {
                "mean miss": miss.mean(axis=0),
                "rms miss": np.sqrt(np.mean(miss**2, axis=0)),
                "stated error": error.mean(axis=0),
                "within it": np.mean(np.abs(miss) < error, axis=0),
            }.items():
                print(f"  {name}, {title}:", *(f"{value:.2g}" for value in values.ravel()))
    tests = null_test_arrays([records_from_array(NullTest, x) for x in stored["null_tests"]])
    for test in dict.fromkeys(key.split("/")[1] for key in tests):
        pte = np.array([values for key, values in tests.items() if key.split("/")[1] == test])
        print(f"  {test}: median pte {np.median(pte):.2f}, {np.mean(pte < 0.1):.0%} below 0.1")
    for each in summarise_findings([records_from_array(Finding, x) for x in stored["findings"]]):
        print(f"  {each['share']:.0%} {each['severity']}: {each['text'][:150]}", flush=True)


def main(hits: str, count: str = "100", seed: str = str(SEED), *cases: str) -> None:
    workers, perfect_r = threads.count(), dict[str, Array]()
    ends = np.linspace(0, int(count), workers + 1).astype(int).tolist()
    batches = list(map(range, ends[:-1], ends[1:]))
    with ProcessPoolExecutor(workers) as pool:
        for case in cases or CASES:
            same = repeat(case), repeat(hits), repeat(int(seed))
            stored = join_batches(pool.map(realisations, *same, batches))
            complexity, faults, _ = CASES[case]
            report(case, stored, perfect_r.get(complexity))
            if not faults:
                perfect_r[complexity] = stored["joint/r"][:, 0]


if __name__ == "__main__":
    main(*sys.argv[1:])
