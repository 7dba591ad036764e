"""What our own SACC files say of the fit to the maps, so that a fit of the files gives the same r."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note
from . import bbpower
from .bandpower_file import EarlierFit

_KEY = "fit_r"


def as_metadata(arrays: Mapping[str, Array]) -> dict[str, str]:
    """The SACC metadata that record a fit's `settings`, `lensing` and `tensor`, from those `arrays`."""
    theory = {name: [float(f"{x:.8g}") for x in arrays[name]] for name in ("lensing", "tensor")}
    return {_KEY: json.dumps({"settings": json.loads(str(arrays["settings"])), **theory})}


def earlier_fit(path: str, metadata: Mapping[str, Any]) -> tuple[EarlierFit | None, list[Finding]]:
    """The fit to the maps behind a SACC file of ours, and None for another program's file.

    Where the metadata lack its record, BBPower's files in the same folder serve.
    """
    if not str(metadata.get("creator")).startswith("needlesift") or "gain_band01" not in metadata:
        return None, []
    try:
        if _KEY in metadata:
            record = json.loads(metadata[_KEY])
            theory = np.array([record["lensing"], record["tensor"]], float)
            return EarlierFit(dict(record["settings"]), theory), []
        amplitude, theory = bbpower.read_bbpower(Path(path).parent)
        return EarlierFit({"lensing_amplitude": amplitude}, theory), []
    except (OSError, InputError, ValueError, LookupError, TypeError):
        text = (
            f"{path} does not say how its maps were fitted. To get that r again, repeat any "
            "'lensing_amplitude', 'priors' and theory."
        )
        return None, [note("earlier_fit_unknown", text)]
