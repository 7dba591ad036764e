"""The one exception that users are meant to see, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, key or array is unusable. The message names it, the cause and the remedy."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """Name the closest choice if there is one, and otherwise all of them."""
    choices = list(choices)
    close = get_close_matches(str(word), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."
