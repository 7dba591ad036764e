"""What each of a heap of files is for, by its name, its header and if need be its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ..emission.units import is_stated, is_variance_or_weight, nominal_factor
from ..errors import InputError
from ..formats.map_file import MapHeader
from ..formats.maps import open_map
from ..formats.names import is_hits, is_signal

_MASK = {"mask", "masks", "tmask", "pmask", "window", "footprint", "apod"}
_HITS = {"hit", "hits", "nhit", "nhits", "hitmap", "nobs", "ivar", "depthmap"}
# What releases ship beside their maps: crosslinking, variances and weights.
_OTHER = {"xlink", "div", "cov", "covariance", "var", "variance", "weight", "weights"}
# What tells the splits of one channel apart, such as "split1of2", "hm2" or "odd"; and their sum.
_SPLIT = re.compile(
    r"(?i)(?<![a-z])(?:(?:split|half(?:mission|ring)?|ringhalf|hm|hr|set|part|bundle|year|yr)"
    r"[_-]?(?:\d+(?:of\d+)?|[a-h](?![a-z]))|(?:odd|even)(?:ring)?(?![a-z]))"
)
_SUM = re.compile(r"(?i)(?<![a-z])(?:coadd(?:ed)?|full|total)(?![a-z])")


def knows_unit(file: MapHeader, columns: Sequence[int]) -> bool:
    """Whether these columns state a unit of the sky's brightness, and no other."""
    stated = [file.units[i] for i in columns if is_stated(file.units[i])]
    return bool(stated) and all(map(nominal_factor, stated))


@dataclass(frozen=True)
class Found:
    """`ordered` is false if the header leaves the order of the pixels open."""

    path: Path
    header: MapHeader
    ordered: bool

    @classmethod
    def open(cls, path: Path) -> "Found":
        try:
            return cls(path, open_map(path), True)
        except InputError:
            return cls(path, open_map(path, ordering="ring"), False)

    @property
    def words(self) -> set[str]:
        return set(re.findall(r"[a-z]+|\d+", self.path.name.lower()))

    @property
    def _is_auxiliary(self) -> bool:
        """Whether its unit, its columns or its name say that it holds variances or weights."""
        header = self.header
        if all(map(is_variance_or_weight, header.units)):
            return True
        if any(map(is_signal, header.names)):
            return bool(self.words & _OTHER) and not knows_unit(header, [0])
        return len(header.names) > 1 or is_stated(header.units[0])  # a mask may be called WEIGHT

    def role(self) -> Literal["sky", "mask", "hits", "other"]:
        header = self.header
        if (self.words & _HITS and not knows_unit(header, [0])) or all(map(is_hits, header.names)):
            return "hits"
        if self._is_auxiliary and not self.words & _MASK:
            return "other"
        # A sky may be called "masked" or "no_mask", but no mask has a unit.
        if any(map(is_stated, header.units)):
            return "sky"
        if len(header.names) > 1:
            is_polarised = header.polar or any(
                name.upper().startswith("Q") for name in header.names
            )
            return "mask" if self.words & _MASK and not is_polarised else "sky"
        values = np.nan_to_num(header.read([0])[0])
        if values.min() < -0.01:
            return "sky"
        if self.words & _MASK or 0.99 <= values.max() <= 1.01:
            return "mask"
        return "sky" if np.any(values % 1) else "hits"


def _without(pattern: re.Pattern[str], path: Path) -> str:
    return re.sub(r"[\W_]+", " ", pattern.sub(" ", str(path))).strip()


def grouped(maps: Sequence[Found]) -> tuple[list[list[Found]], list[Found]]:
    """Each channel's files, and the maps that are only the sum of a channel's splits."""
    groups: dict[str, list[Found]] = {}
    for each in maps:
        is_split = _SPLIT.search(str(each.path))
        groups.setdefault(_without(_SPLIT, each.path) if is_split else str(each.path), []).append(
            each
        )
    splits = {key for key, group in groups.items() if len(group) > 1}
    sums = [group[0] for group in groups.values() if _without(_SUM, group[0].path) in splits]
    return [group for group in groups.values() if group[0] not in sums], sums


def hits_of(channels: Sequence[Sequence[Found]], hits: Sequence[Found]) -> list[Found | None]:
    """For each channel, a hit map with the words that set its name apart; best one of no split."""
    shared = set.intersection(*(channel[0].words for channel in channels))
    ranked = sorted(hits, key=lambda each: bool(_SPLIT.search(str(each.path))))
    own = [set.intersection(*(each.words for each in channel)) - shared for channel in channels]
    return [next((each for each in ranked if words and words <= each.words), None) for words in own]
