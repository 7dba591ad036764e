"""The commands on one map: denoise and sparsity."""

import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import api
from ..api.denoised import Denoised
from ..errors import InputError
from ..findings import travelling
from ..formats.files import csv_cell
from ..formats.functions import function_file, load_function
from . import map_files
from .map_files import Columns
from .output_paths import check_outputs

_PICTURES = (".png", ".pdf", ".svg")
# From this grid on, a map takes long enough for a progress bar.
_SLOW_NSIDE = 512


def _in_flags(text: str, path: Path) -> str:
    """A message about arrays and keys, with the file's name and the flags' spelling."""
    text = re.sub(r"^map: ", lambda _: f"{path}: ", text)
    text = re.sub(r"^(rule|selector|sigma|hits|noise)(\[\d+\])?: ", r"--\1\2: ", text)
    return re.sub(
        r"'(?:--)?(column|ordering|frame|hdu|sigma|sigma-column|hits|noise)'", r"--\1", text
    )


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
        for warning in caught:
            print(f"{path}: {_in_flags(str(warning.message), path)}", file=sys.stderr)
    except InputError as error:
        raise InputError(_in_flags(str(error), path)) from None


def _numbers(text: str | None) -> list[float] | None:
    try:
        return [float(word) for word in str(text).split(",")]
    except ValueError:
        return None


def _choice(text: str | None) -> Any:
    """A name, a number, or a function named as file.py:function."""
    if text is not None and ":" in text:
        return load_function(text)
    return numbers[0] if (numbers := _numbers(text)) and len(numbers) == 1 else text


def _noise(given: Columns, arguments: Namespace) -> dict[str, Any]:
    """The arguments `sigma`, `hits` and `noise`. Maps of noise are read when they are needed."""
    sigma: Any = _numbers(arguments.sigma)
    if arguments.sigma is not None and sigma is None:
        if not (path := Path(arguments.sigma).expanduser()).is_file():
            raise InputError(
                f"--sigma: {path} is no number and no file. Give the rms per pixel, or its map."
            )
        rms = map_files.rms_columns(given, path, arguments)
        sigma = rms.read(rms.factor_to(given), signed=False)
    samples = [map_files.beside(given, path, arguments) for path in arguments.noise or ()]
    noise = [partial(each.read, each.factor_to(given)) for each in samples]
    return {"sigma": sigma, "hits": map_files.layer_of(arguments, "hits"), "noise": noise or None}


def _picture(arguments: Namespace, inputs: list[Path]) -> Path | None:
    """Where the figure goes. One that was not asked for by name never stops the command."""
    if named := arguments.figure:
        if named.suffix.lower() not in _PICTURES or named == arguments.output:
            raise InputError(
                f"--figure: {named} must be a file of its own, one of {', '.join(_PICTURES)}."
            )
        check_outputs([named], inputs, arguments.overwrite)
        return named
    if arguments.no_figure:
        return None
    stem = re.sub(r"(?i)\.fits?(\.gz)?$", "", arguments.output.name)
    path = arguments.output.with_name(f"{stem}_summary.png")
    try:
        check_outputs([path], inputs, arguments.overwrite)
    except InputError as error:
        print(f"No figure is drawn. {error}", file=sys.stderr)
        return None
    return path


def _cards(result: Denoised, stokes: str) -> dict[str, Any]:
    levels = np.ravel(result.sigma).tolist()
    cards: dict[str, Any] = {
        "RULE": (result.rule.encode("ascii", "replace").decode()[:40], "needlet threshold"),
        "SIGMA": (levels[0], "assumed noise per pixel"),
        "KEPT": (result.kept, "share of coefficients kept"),
    }
    cards |= {f"SIGMA_{s}": level for s, level in zip(stokes, levels, strict=True) if s != "I"}
    return cards | {f"WARN{i}": text for i, text in enumerate(travelling(result.findings), start=1)}


def denoise(arguments: Namespace) -> None:
    path, choices = arguments.input, (arguments.rule, arguments.selector)
    inputs = [path, arguments.mask, arguments.hits, *(arguments.noise or ())]
    inputs += [arguments.sigma and Path(arguments.sigma).expanduser()]
    inputs += [function_file(text) for text in choices if text and ":" in text]
    check_outputs([arguments.output], filter(None, inputs), arguments.overwrite)
    picture = _picture(arguments, list(filter(None, inputs)))
    with _naming(path):
        given = Columns.of_input(arguments)
        unit, (rule, selector) = given.unit, map(_choice, choices)
        options = {"mask": map_files.layer_of(arguments, "mask"), **_noise(given, arguments)}
        options["progress"] = given.file.nside >= _SLOW_NSIDE and not arguments.quiet
        maps: Any = given.read()
        result = api.denoise(
            maps, rule=rule, selector=selector, needlet_b=arguments.needlet_b, **options
        )
    given.write(arguments.output, result.map, _cards(result, given.stokes))
    levels = ", ".join(f"{level:.4g}" for level in np.ravel(result.sigma))
    print(
        f"Noise of {f'{levels} {unit}'.strip()} a pixel; kept {result.kept:.1%} of the coefficients."
    )
    print(result.table(unit), end="")
    for note in (each for each in result.findings if each.severity != "warning"):
        print(f"{path}: {note}")
    if picture:
        result.plot(picture, unit=unit)
    print(f"Wrote {arguments.output}{f' and {picture}' if picture else ''}.")


def sparsity(arguments: Namespace) -> None:
    with _naming(arguments.input):
        given = Columns.of_input(arguments)
        maps: Any = given.read()
        mask: Any = map_files.layer_of(arguments, "mask")
        indices = api.sparsity(maps, mask=mask, needlet_b=arguments.needlet_b)
    names = {"I": "gini", "Q": "gini_e", "U": "gini_b"}
    print("j", "ell_peak", *(names[letter] for letter in given.stokes), sep=",")
    for j, index in indices.items():
        cells = (csv_cell(round(each, 6)) for each in np.ravel(index).tolist())
        print(j, f"{arguments.needlet_b**j:g}", *cells, sep=",")
