"""The commands on users' files: draft, check, clean, fit, forecast and apply."""

import re
import sys
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from .. import api
from ..analysis.bandpower_fit import BandpowerAnalysis, read_bandpowers
from ..analysis.solution_file import FILE_NAME
from ..config.base import FILL_IN, validate
from ..config.observation import BandpowerFit
from ..config.reading import named_files, read_yaml, resolve_paths, settings_from_words
from ..config.run import load_config
from ..errors import InputError
from ..forecasting.experiments import check_config
from ..formats.files import claimed, write_text
from ..formats.functions import load_function
from ..formats.healpix_output import stokes_columns, write_maps
from ..observations.draft import draft_observation
from ..observations.from_files import load_observation, open_sources, plan_observation
from ..observations.layers import is_tapered, open_layer
from ..outputs.car_map import write_on_grid
from ..outputs.check_text import inspection
from ..outputs.forecast_files import FORECAST_FILES, write_forecast
from ..presentation.progress import progress_printer
from ..process import interrupts
from .output_paths import check_outputs, require_own_folder


@contextmanager
def _results(
    arguments: Namespace, names: Sequence[str], inputs: Sequence[Path | str]
) -> Iterator[Path]:
    """A scratch folder, whose files of these `names` move to --out only once all are made.

    So a failure leaves an old result whole.
    """
    out: Path = arguments.out
    outputs = [out / name for name in names]
    check_outputs(outputs, inputs, overwrite=True)
    with claimed(out):
        require_own_folder(out, arguments.command)
        check_outputs(outputs, inputs, arguments.overwrite)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=out) as scratch:
            yield Path(scratch)
            interrupts.raise_if_pressed()
            for name in names:
                if Path(scratch, name).exists():
                    Path(scratch, name).replace(out / name)
                else:
                    (out / name).unlink(missing_ok=True)


def clean(arguments: Namespace) -> None:
    observation = load_observation(arguments.observation)
    if arguments.method is None and len(observation.methods) > 1:
        raise InputError(f"{arguments.observation}: it lists several methods. Pass --method.")
    name = arguments.method or observation.methods[0]
    method = load_function(name) if ":" in name else name
    plan = plan_observation(observation, [] if callable(method) else [method])

    # This loads Matplotlib, which bad input never needs.
    from ..outputs.clean_files import FILE_NAMES, write_result

    inputs = [arguments.observation, *named_files(observation.model_dump())]
    with _results(arguments, FILE_NAMES, inputs) as folder:
        summary = write_result(plan, observation, method, folder, progress_printer(arguments.quiet))
    print(f"{summary}Results are in {arguments.out}. Open {arguments.out / 'report.html'}")


def check(arguments: Namespace) -> None:
    observation = load_observation(arguments.observation)
    methods = [arguments.method] if arguments.method else observation.methods
    if ":" in methods[0]:  # a user's function asks nothing of the channels
        load_function(methods.pop())
    plan = plan_observation(observation, methods)
    for text in inspection(plan, methods, progress_printer(arguments.quiet)):
        print(text, flush=True)


def _fit_settings(arguments: Namespace) -> BandpowerFit:
    path: Path = arguments.file
    is_yaml = path.suffix.lower() in (".yaml", ".yml", ".json")
    stated = read_yaml(path) if is_yaml else {"file": str(path.absolute())}
    keys = [key for key in BandpowerFit.model_fields if key != "file" and key in arguments]
    flags = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    return validate(BandpowerFit, stated | resolve_paths(flags, Path.cwd()), str(path))


def fit(arguments: Namespace) -> None:
    settings, progress = _fit_settings(arguments), progress_printer(arguments.quiet)
    progress(f"reading {settings.file}")
    file = read_bandpowers(settings)

    from ..outputs.fit_files import FIT_FILES, write_bandpower_fit

    with _results(
        arguments, FIT_FILES, [arguments.file, *named_files(settings.model_dump())]
    ) as folder:
        summary = write_bandpower_fit(BandpowerAnalysis(settings, file), folder, progress)
    print(f"{summary}Results are in {arguments.out}. Open {arguments.out / 'report.html'}")


def forecast(arguments: Namespace) -> None:
    config = load_config(arguments.configs, settings_from_words(arguments.config))
    check_config(config)
    inputs = [*arguments.configs, *named_files(config.model_dump())]
    with _results(arguments, FORECAST_FILES, inputs) as folder:
        progress, show = progress_printer(arguments.quiet), partial(print, end="", flush=True)
        write_forecast(config, folder, progress, show, with_variants=not arguments.headline)
    print(f"Results are in {arguments.out}")


def draft(arguments: Namespace) -> None:
    out, inputs = arguments.out, [*arguments.maps, *filter(None, [arguments.mask])]
    check_outputs([out], inputs, arguments.overwrite)
    text, unused = draft_observation(arguments.maps, arguments.mask, arguments.preset, out.parent)
    write_text(out, text)
    then = f"Wrote {out}. Replace each {FILL_IN} in it, then run: needlesift check {out}"
    print(*unused, then, sep="\n")


def apply(arguments: Namespace) -> None:
    solution = api.load_solution(arguments.solution)
    observation = load_observation(arguments.observation)
    sources = open_sources(observation)
    inputs = [arguments.observation, arguments.solution, arguments.solution / FILE_NAME]
    inputs += named_files(observation.model_dump())
    like = next((source for source in sources if source.grid), None)
    name = re.sub(r"(\.fits?(\.gz)?)?$", r"_car\1", arguments.out.name, count=1)
    outputs = [arguments.out, *([arguments.out.with_name(name)] if like else [])]
    check_outputs(outputs, inputs, arguments.overwrite)
    premultiplied = observation.mask.premultiplied if observation.mask else None
    if premultiplied and observation.mask and not is_tapered(open_layer(observation.mask).read()):
        premultiplied = False  # a mask of zeros and ones changes no kept pixel
    with warnings.catch_warnings(record=True) as caught:
        alms = solution.cleaned_alms(sources, premultiplied)
    for text in dict.fromkeys(str(each.message) for each in caught):
        print(text, file=sys.stderr)
    maps = stokes_columns(solution.stokes, np.atleast_2d(solution.maps(alms)))
    frame, cards = solution.reduction.frame, {"METHOD": solution.method}
    write_maps(arguments.out, maps, unit=solution.unit, frame=frame, cards=cards, dtype=np.float64)
    if like:
        write_on_grid(outputs[1], solution.car_maps(alms, like), like, solution, cards)
    print(f"Wrote {' and '.join(map(str, outputs))}.")
