"""Frozen records that write and read themselves as named arrays, so that rules can pass them on."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from types import UnionType
from typing import Any, Self, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from ..arrays import Array

Flat = TypeVar("Flat")


def records_to_array(records: Iterable[Any]) -> Array:
    """Dataclasses that hold only text and numbers, such as findings, as one array of JSON."""
    return np.array(json.dumps([astuple(each) for each in records]))


def records_from_array(kind: type[Flat], text: Array) -> list[Flat]:
    """The dataclasses of one `kind` that `records_to_array` has stored."""
    return [kind(*values) for values in json.loads(str(text))]


def _written(value: Any, name: str) -> Iterator[tuple[str, Array]]:
    if isinstance(value, Record):
        yield name, np.array(True)  # which tells it from None
        yield from value.to_arrays(name).items()
    elif isinstance(value, Mapping):
        yield name, np.array(list(value), str)
        for key, entry in value.items():
            yield from _written(entry, f"{name}/{key}")
    elif isinstance(value, list | tuple):
        yield name, records_to_array(value)
    elif value is not None:
        yield name, np.asarray(value)


def _read(kind: Any, arrays: Mapping[str, Array], name: str, shared: Mapping[str, Any]) -> Any:
    if isinstance(kind, UnionType) or type(None) in get_args(kind):
        return _read(get_args(kind)[0], arrays, name, shared) if name in arrays else None
    if get_origin(kind) is Mapping:
        entry = get_args(kind)[1]
        return {key: _read(entry, arrays, f"{name}/{key}", shared) for key in arrays[name].tolist()}
    if get_origin(kind) is Sequence:
        return records_from_array(get_args(kind)[0], arrays[name])
    if isinstance(kind, type) and issubclass(kind, Record):
        return kind.from_arrays(arrays, name, **shared)
    return arrays[name] if kind is Array else arrays[name].item()


@dataclass(frozen=True, eq=False)
class Record:
    """The base of the steps' results.

    A field may hold an array, a number or text, another record, a mapping from text to any of these,
    a sequence of flat dataclasses, or None. A field with `repr=False` is not stored: it is a cache, or
    what all realisations share, which the reader passes by its name.
    """

    def to_arrays(self, prefix: str) -> dict[str, Array]:
        """The stored fields, under names that start with `prefix`."""
        stored = (each.name for each in fields(self) if each.repr)
        return dict(x for name in stored for x in _written(getattr(self, name), f"{prefix}/{name}"))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str, **shared: Any) -> Self:
        """The record that `to_arrays` has stored under `prefix`."""
        kinds = get_type_hints(cls)
        values = {
            name: _read(kinds[name], arrays, f"{prefix}/{name}", shared) if stored else shared[name]
            for name, stored in ((each.name, each.repr) for each in fields(cls))
            if stored or name in shared
        }
        return cls(**values)
