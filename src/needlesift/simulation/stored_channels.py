"""Channels that were reduced from simulated maps, as arrays. Reading is far faster than drawing."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..observations.observation import Observation
from ..observations.prepare import Setup

# For one sky. A batch of 25 then takes up to 1.6 GB of disk until it is measured.
_MOST_BYTES = 64e6


def channel_arrays(observations: Mapping[str, Observation], index: int) -> dict[str, Array]:
    """Each field's channels and then their splits' differences; nothing if they are too large."""
    parts = {
        f"{index}/{field}": [each.alms, *(() if each.differences is None else each.differences)]
        for field, each in observations.items()
    }
    if sum(alms.nbytes for own in parts.values() for alms in own) > _MOST_BYTES:
        return {}
    return {name: np.array(own) for name, own in parts.items()}


def read_channels(setup: Setup, arrays: Mapping[str, Array], index: int) -> dict[str, Observation]:
    """By field, the observations that `channel_arrays` has stored for a realisation, if any."""
    stored = {f: arrays[name] for f in setup.plan.fields if (name := f"{index}/{f}") in arrays}
    return {
        field: setup.observation(field, each[0], each[1:] if len(each) > 1 else None)
        for field, each in stored.items()
    }
