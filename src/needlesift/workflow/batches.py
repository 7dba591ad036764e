"""Batches of realisations, and the names of their records in a rule's file."""


def batch_names(count: int, size: int) -> list[str]:
    """Names such as 0-24. A higher `count` leaves the whole batches as they are."""
    return [f"{first}-{min(first + size, count) - 1}" for first in range(0, count, size)]


def batch_indices(name: str) -> range:
    """The realisations of a batch with such a name."""
    first, last = map(int, name.split("-"))
    return range(first, last + 1)


def record_name(index: int, field: str = "sky") -> str:
    """The prefix of a realisation's record of one field, or of the whole sky."""
    return f"{index}/{field}"
