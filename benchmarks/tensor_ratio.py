"""The joint fit of r on every sky: bias, error and coverage, and the spread of its pte."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from instruments import INSTRUMENTS, SKIES, analyses, config_of

from needlesift.process import threads
from needlesift.simulation.statistics import join_batches
from needlesift.simulation.tensor_ratio import fitted_numbers, summarise_fits


def validate(instrument: str, sky: str, count: int) -> str:
    fits = [found for each in analyses(instrument, sky, range(count)) if (found := each.r)]
    stored = join_batches({key: x[None] for key, x in fitted_numbers(fit).items()} for fit in fits)
    row = summarise_fits(stored, config_of(instrument).cosmology.r)
    warnings = Counter(f.code for fit in fits for f in fit.findings if f.severity == "warning")
    return (
        f"{instrument:12}{sky:16} σ {row['r_sigma']:.4f}, bias/σ "
        f"{(row['r_mean'] - row['r_input']) / row['r_sigma']:5.2f}, rms {row['r_rms']:.4f}, "
        f"coverage {row['coverage68']:.0%}; pte: median {row['pte_median']:.2f}, "
        f"{np.mean(stored['joint/pte'] < 0.1):.1%} below 0.1; warned {row['warned_share']:.1%} "
        f"{dict(warnings)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("realisations", type=int, nargs="?", default=100)
    parser.add_argument(
        "--instruments", nargs="+", choices=INSTRUMENTS, default=list(INSTRUMENTS)[:4]
    )
    parser.add_argument("--skies", nargs="+", choices=SKIES, default=SKIES)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(threads.count()) as pool:
        cases = product(arguments.skies, arguments.instruments)
        for job in [
            pool.submit(validate, name, sky, arguments.realisations) for sky, name in cases
        ]:
            print(job.result(), flush=True)


if __name__ == "__main__":
    main()
