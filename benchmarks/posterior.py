"""Our samples of BK15's posterior beside cobaya's chain on cobaya's likelihood, and the speed of each.

Usage: posterior.py FOLDER [SECONDS], where FOLDER is `bandpowers/` of the test data, and each of cobaya's
chains runs for about SECONDS (default 200). Both codes have one thread. Our time includes the fit and the
adaptation. cobaya is given a fixed theory, and our samples' covariance for its proposal. Before those,
`cobaya-run` samples our likelihood from the manual's YAML file.
"""

import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cobaya
import numpy as np
from common import best_of
from getdist import MCSamples, chains, loadMCSamples

import needlesift
from needlesift.inference.samples import Samples
from needlesift.process import threads

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from bicep import NAMES, cobaya_chi2, manuals_yaml

BICEP = ["BK15_95", "BK15_150", "BK15_220"]
CHOICES = {
    "all twelve maps": [
        *BICEP,
        "W023",
        "P030",
        "W033",
        "P044",
        "P070",
        "P100",
        "P143",
        "P217",
        "P353",
    ],
    "BICEP/Keck alone": BICEP,
    "with P030 and P353": [*BICEP, "P030", "P353"],
    "150 GHz and Planck's dust": ["BK15_150", "P217", "P353"],
}
PRIORS: dict[str, dict[str, Any]] = {
    "r": {"min": 0, "max": 2},
    **{name: {"min": 0, "max": 1e5} for name in NAMES if "d80" in name},
    **{name: {"min": -1, "max": 0} for name in NAMES if "slope" in name},
    "dust_beta": {"dist": "norm", "loc": 1.59, "scale": 0.11},
    "synchrotron_beta": {"dist": "norm", "loc": -3.1, "scale": 0.3},
    "correlation": {"min": -1, "max": 1},
}


def peers_chain(
    chi2: Callable[[float, dict[str, float]], float], ours: Samples, seconds: float
) -> tuple[MCSamples, float]:
    """cobaya's Metropolis chain, and its time."""
    start = {name: float(np.median(ours[name])) for name in PRIORS}
    per_call = best_of(20, lambda: chi2(start["r"], {name: start[name] for name in NAMES}))[0]
    likelihood = {
        "external": lambda **values: -chi2(values.pop("r"), values) / 2,
        "input_params": list(PRIORS),
    }
    mcmc = {
        "covmat": np.cov([ours[name] for name in PRIORS]),
        "covmat_params": list(PRIORS),
        "max_samples": int(0.4 * seconds / (per_call + 2e-4)),
        "Rminus1_stop": 0,
        "max_tries": 10_000,
        "seed": 1,
    }
    params = {name: {"prior": prior, "ref": start[name]} for name, prior in PRIORS.items()}
    info: Any = {"likelihood": {"bk15": likelihood}, "params": params, "sampler": {"mcmc": mcmc}}
    began = time.process_time()
    sampler: Any = cobaya.run(info)[1]
    return sampler.samples(to_getdist=True), time.process_time() - began


def run_the_manuals_yaml(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "BK15").symlink_to(folder / "bk15")
        Path(scratch, "bk15.yaml").write_text(manuals_yaml())
        command = [str(Path(sys.executable).with_name("cobaya-run")), "bk15.yaml"]
        seconds = best_of(
            1, lambda: subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        )[0]
        chain = loadMCSamples(f"{scratch}/chains/bk15", settings={"ignore_rows": 0.2})
    print(f"cobaya-run: r < {chain.confidence('r', 0.05, upper=True):.4f}, in {seconds:.0f} s")


def main(name: str, seconds: str = "200") -> None:
    threads.limit(1)
    logging.disable()
    chains.print_load_details = False
    dataset = Path(name, "bk15/covariance_2017.dataset").absolute()
    theory = Path(name, "theory_bb.txt").absolute()
    run_the_manuals_yaml(Path(name).absolute())
    keys: Any = {"foregrounds": "power_law", "priors": {"r": {"min": 0}}, "theory_file": theory}
    for choice, channels in CHOICES.items():
        began = time.process_time()
        ours = needlesift.fit_bandpowers(dataset, channels=channels, **keys).sample(20_000, seed=1)
        our_rate = ours.effective_samples / (time.process_time() - began)
        theirs, taken = peers_chain(cobaya_chi2(dataset, theory, channels), ours, float(seconds))
        effective = np.median([theirs.getEffectiveSamples(i) for i in range(len(PRIORS))])
        print(
            f"{choice}: r < {np.quantile(ours['r'], 0.95):.4f}, and cobaya's "
            f"{theirs.confidence('r', 0.05, upper=True):.4f} from {effective:.0f} effective samples. "
            f"A second gives {our_rate:.0f} and {effective / taken:.1f}: "
            f"{our_rate * taken / effective:.0f} times as many."
        )
        for each in PRIORS:
            mean, error = theirs.mean(each), theirs.std(each)
            print(
                f"  {each:26} {ours[each].mean():8.4g} ± {ours[each].std():<8.3g} {mean:8.4g} ± "
                f"{error:<8.3g} {(ours[each].mean() - mean) / error:+.2f}σ",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
