"""Random streams named by what they are for, so that none depends on another's use."""

import hashlib
import json

import numpy as np


def generator(*key: int | str) -> np.random.Generator:
    """The generator for a key such as (seed, experiment, realisation, "noise", field, channel)."""
    digest = hashlib.sha256(json.dumps(key).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))
