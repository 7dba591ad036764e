"""cobaya's likelihood of BICEP/Keck, for the tests and the benchmark that compare with it."""

import re
from pathlib import Path

import numpy as np

# Our names for cobaya's parameters. Its amplitudes are in µK_CMB².
NAMES = {
    "dust_d80_353ghz_cmb": "BBdust",
    "synchrotron_d80_23ghz_cmb": "BBsync",
    "dust_slope": "BBalphadust",
    "synchrotron_slope": "BBalphasync",
    "dust_beta": "BBbetadust",
    "synchrotron_beta": "BBbetasync",
    "correlation": "BBdustsynccorr",
}
_FIXED = {"BBTdust": 19.6, "EEtoBB_dust": 2, "EEtoBB_sync": 2, "delta_dust": 1, "delta_sync": 1}
_FIXED |= {f"gamma_{band}": 0 for band in ("corr", 95, 150, 220)}


def cobaya_chi2(dataset, theory_file, channels, bins=9):
    """−2 ln L as a function of r and of the parameters by our names."""
    from cobaya.likelihoods.bicep_keck_2018 import bicep_keck_2018

    chosen = {"maps_use": [f"{name}_B" for name in channels], "use_min": 1, "use_max": bins}
    info = {"path": str(dataset.parent), "dataset_file": str(dataset), "dataset_params": chosen}
    # Without options for installing, it does not look for the BK18 files that it would download.
    likelihood = type("bicep_keck", (bicep_keck_2018,), {"install_options": {}})(info)
    _, lensing, tensor = np.loadtxt(theory_file).T

    def chi2(r, values):
        named = {NAMES[name]: value for name, value in values.items()}
        return -2 * likelihood.log_likelihood({"bb": lensing + r * tensor}, **named, **_FIXED)

    return chi2


def manuals_yaml():
    """The input for cobaya-run that the manual shows."""
    page = (Path(__file__).parents[1] / "docs/posterior.md").read_text()
    return re.search(r"(?s)```yaml\n(likelihood:.*?)```", page)[1]
