"""Settings of a user's own method: a function in a file, or maps that another program cleaned."""

import re
from string import Formatter
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from .base import Name
from .channel import MapLayout
from .methods import METHODS

# What an outside program passes through its cleaning, by the names of the exported files.
PARTS = ("channel", "foregrounds", "noise")
_FIELDS = ("experiment", "index", "part")
_INTEGER = r"[+-]?(0|[1-9]\d*)"
_DECIMAL = r"[+-]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][+-]?\d+)?"


def _typed(value: Any) -> Any:
    """Numbers and switches from the text that the YAML reader leaves, since options have no schema."""
    if isinstance(value, dict):
        return {key: _typed(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_typed(entry) for entry in value]
    if not isinstance(value, str):
        return value
    if re.fullmatch(_INTEGER, value):
        return int(value)
    if re.fullmatch(_DECIMAL, value):
        return float(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def _unused(name: str) -> str:
    if name in (*METHODS, "gains"):  # bandpowers and gains are stored side by side
        raise ValueError(f"needlesift uses the name '{name}' itself. Choose another.")
    return name


OwnName = Annotated[Name, AfterValidator(_unused)]


class OwnMethod(MapLayout):
    """A `function`, as file.py:name, with its `options`; or a pattern of `files`, with their layout."""

    function: str | None = None
    """The function, as `file.py:name`. Give this or `files`."""
    options: Annotated[dict[str, Any], BeforeValidator(lambda given: _typed(given or {}))] = {}
    """The function's keywords. Text that reads as a number, `true` or `false` becomes one."""
    files: str | None = None
    """A pattern for maps that another program cleaned, with `{index}`, and perhaps `{experiment}` and
    `{part}`. The keys of [a file's layout](#a-files-layout) can stand beside it."""
    title: str | None = None
    """The name in figures and tables."""

    @property
    def placeholders(self) -> set[str]:
        """The names in braces within `files`."""
        return {name for _, name, _, _ in Formatter().parse(self.files or "") if name is not None}

    def paths(self, experiment: str, index: int) -> dict[str, str]:
        """By part, the files of one realisation. Without {part} there is the cleaned map alone."""
        parts = PARTS if "part" in self.placeholders else PARTS[:1]
        if self.files is None:
            return {}
        return {p: self.files.format(experiment=experiment, index=index, part=p) for p in parts}

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.function is None) == (self.files is None):
            raise ValueError("give either 'function', as file.py:name, or 'files', as a pattern.")
        foreign = ["options"] if self.files else MapLayout.model_fields
        if stray := [key for key in foreign if getattr(self, key) not in (None, {})]:
            kind = "function" if self.files else "files"
            raise ValueError(f"'{stray[0]}' goes with '{kind}'. Remove it.")
        if self.function is not None and not re.fullmatch(r"(?s).+:\w+", self.function):
            raise ValueError(f"'{self.function}' names no function. Write it as file.py:name.")
        if self.files is not None and not self._is_pattern():
            raise ValueError(
                "'files' must hold {index}, and may hold {experiment} and {part}, but no other braces. "
                "Write it like 'cleaned/{experiment}/{index}.fits'."
            )
        return self

    def _is_pattern(self) -> bool:
        try:
            return {"index"} <= self.placeholders <= set(_FIELDS) and bool(self.paths("any", 0))
        except ValueError:
            return False
