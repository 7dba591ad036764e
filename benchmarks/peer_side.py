"""Runs in the peers' environment: times them on the maps that peers.py has saved."""

import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import broom
import mtneedlet
import numpy as np
from common import best_of

folder = Path(sys.argv[1])
given = np.load(folder / "input.npz")
alm, maps = given["alm"], given["maps"]


def needlets() -> list:
    windows = mtneedlet.standardneedlet(2, np.arange(11), 1024)
    return [mtneedlet.filtermap_fromalm(alm, window, 512) for window in windows]


def ilc(bias: float) -> Any:
    """With a bias of 0 BROOM has one set of weights a scale; otherwise local ones."""
    bands = [{"needlet_windows": "standard"}, {"width": 2.0}, {"merging_needlets": 5}]
    frequencies = given["frequencies"].tolist()
    settings = {
        "nside": 128,
        "lmax": 256,
        "data_type": "maps",
        "field_in": "T",
        "field_out": "T",
        "fwhm_out": 60.0,
        "bring_to_common_resolution": False,
        "instrument": {"frequency": frequencies, "fwhm": [60.0] * 3, "depth_I": [60.0] * 3},
        "generate_input_foregrounds": False,
        "generate_input_noise": False,
        "generate_input_cmb": False,
        "generate_input_data": False,
        "save_compsep_products": False,
        "return_compsep_products": True,
        "compsep": [
            {"method": "ilc", "domain": "needlet", "needlet_config": bands, "ilc_bias": bias}
        ],
    }
    data = SimpleNamespace(total=maps.copy())
    return np.squeeze(broom.component_separation(broom.Configs(config=settings), data).total[0])


results: dict[str, Any] = {}
results["needlets_s"], scales = best_of(2, needlets)
results["needlets"] = np.array(scales) * np.sqrt(12) * 512  # without its factor 1/√npix
results["ilc_masked_s"], results["ilc_masked"] = best_of(5, lambda: ilc(0.0))
results["ilc_local_s"], results["ilc_local"] = best_of(5, lambda: ilc(0.01))
np.savez(folder / "peers.npz", **results)
