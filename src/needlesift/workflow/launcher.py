"""`needlesift run`."""

import fcntl
import hashlib
import io
import json
import os
import re
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import yaml

from ..config.presets import bundled
from ..config.reading import nested_setting, read_yaml
from ..config.run import SOURCE_KEY, resolved_overrides
from ..errors import InputError
from ..formats.files import write_text
from ..process import interrupts
from . import schedulers
from .former_rules import REPLACEMENTS
from .new_folder import snakefile_here
from .site import move_caches

_STATE = Path(".snakemake/needlesift")
_FULL_LOG = "--full-log"
_CONFIG_FLAGS = ("--configfile", "--configfiles")
_OVERRIDE_FLAGS = ("--config", "-C")


def _plain_copy(settings: dict[str, Any], source: str) -> str:
    """A config as JSON with absolute paths, since Snakemake itself reads only plain UTF-8."""
    text = json.dumps(settings | {SOURCE_KEY: source}, ensure_ascii=False, default=str)
    copy = _STATE / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
    write_text(copy, text)
    return str(copy.absolute())


def _scheduler_flags(words: list[str]) -> list[str]:
    """The commands of this machine's scheduler, but for those that the user gives."""
    given = {}
    for word, following in zip(words, [*words[1:], ""], strict=True):
        flag, equals, value = word.partition("=")
        given[flag] = value if equals else following
    scheduler = schedulers.detect(given.get("--cluster-generic-submit-cmd"))
    wanted = schedulers.flags(scheduler, _STATE) if scheduler else {}
    return [f"{flag}={value}" for flag, value in wanted.items() if flag not in given]


def _without_dots(entry: str) -> str:
    """a.b=1 as a={"b": "1"}, since Snakemake takes no dots."""
    if "." not in entry.partition("=")[0]:
        return entry
    ((key, value),) = nested_setting(entry, yaml.BaseLoader).items()
    return f"{key}={json.dumps(value, ensure_ascii=False)}"


def snakemake_arguments(arguments: list[str], overrides_file: str | None = None) -> list[str]:
    """The user's arguments with the Snakefile, a profile, and readable config files.

    An `overrides_file` takes the place of --config.
    """
    words: list[str] = []
    for word in arguments:
        flag, _, value = word.partition("=")
        is_pair = value and flag in (*_CONFIG_FLAGS, "--profile", "--config")
        words += [flag, value] if is_pair else REPLACEMENTS.get(word, [word])  # as in --forcerun
    profiles = bundled() / "workflow" / "profiles"
    targets, configs, rest, flag, taken = [], [], [], "", 0
    for word in words:
        taken += 1
        if word.startswith("-"):
            flag, taken = word, 0
            rest += (
                []
                if flag in _CONFIG_FLAGS or (overrides_file and flag in _OVERRIDE_FLAGS)
                else [word]
            )
        elif flag in _CONFIG_FLAGS and (taken == 1 or word.endswith((".yaml", ".yml", ".json"))):
            configs.append(_plain_copy(read_yaml(word), word))
        elif flag in _CONFIG_FLAGS or (flag in _OVERRIDE_FLAGS and "=" not in word):
            targets.append(word)  # Snakemake would take it for one more value of the flag
        elif flag in _OVERRIDE_FLAGS:
            rest += [] if overrides_file else [_without_dots(word)]
        elif flag == "--profile" and taken == 1 and not Path(word).exists():
            rest.append(str(profiles / word) if (profiles / word).is_dir() else word)
        else:
            rest.append(word)
    configs += [overrides_file] if overrides_file else []
    own = ["--configfiles", *configs] if configs else []
    if "--profile" not in rest and "SNAKEMAKE_PROFILE" not in os.environ:
        own += ["--profile", str(profiles / "workstation")]
    if str(profiles / "generic") in rest:
        own += _scheduler_flags(rest)
    return [*targets, *own, "--snakefile", snakefile_here(), *rest]


def _for_a_cluster(arguments: list[str], options: Namespace) -> list[str]:
    """Snakemake puts paths and --config between double quotes in a job's shell command."""
    from snakemake.cli import parse_config

    folder = Path(options.directory or ".").absolute()
    for path in (Path.cwd(), folder, bundled(), Path(sys.executable)):
        if special := re.search(r'[$`"\\\n]', str(path)):
            raise InputError(
                f"{path}: a cluster's shell would take the {special[0]!r} in this path for a command. "
                "Rename the folder."
            )
    overrides = resolved_overrides(parse_config(options.config), folder)
    return snakemake_arguments(arguments, _plain_copy(overrides, "--config") if overrides else None)


@contextmanager
def _unlocked_after_a_kill() -> Iterator[None]:
    """Lift Snakemake's lock if the run that held it was killed.

    Each run leaves a marker until it ends, and holds a lock that the system drops when it dies.
    """
    _STATE.mkdir(parents=True, exist_ok=True)
    marker = _STATE / f"{os.uname().nodename}-{os.getpid()}.running"
    with (_STATE / "alive").open("a+") as alive:
        # Fails while another run lives, or on a file system without locks: then the lock stays.
        with suppress(OSError):
            fcntl.flock(alive, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for dead in list(_STATE.glob("*.running")):
                shutil.rmtree(".snakemake/locks", ignore_errors=True)
                dead.unlink()
        with suppress(OSError):
            fcntl.flock(alive, fcntl.LOCK_SH)
        marker.touch()
        try:
            yield
        finally:
            marker.unlink(missing_ok=True)


def _print_results(options: Namespace) -> None:
    from .run_plan import RunPlan

    with chdir(options.directory or "."):
        root = Path(RunPlan.latest_root or "results")
        # Other targets leave the report as it was.
        if options.targets and not {
            "all",
            "everything",
            "html_report",
            f"{root}/report.html",
        } & set(options.targets):
            print(f"Results are in {root.absolute()}")
        elif (root / "summary.txt").exists():
            summary = (root / "summary.txt").read_text(encoding="utf-8")
            print(f"\n{summary}Report: {root.absolute() / 'report.html'}")


def _snakemake(arguments: list[str]) -> int:
    from snakemake.cli import main

    try:
        main(arguments)
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    return 0


def run(arguments: list[str]) -> int:
    from snakemake.cli import parse_args

    from .console import digested, jobs_quiet_after_ctrl_c

    given = [word for word in arguments if word != _FULL_LOG]
    words = snakemake_arguments(given)
    try:
        # Snakemake reads its arguments again, and says then what it has to say.
        with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
            options = parse_args(words)[1]
    except (SystemExit, Exception):
        return _snakemake(words)
    on_a_cluster = options.executor not in (None, "local", "dryrun", "touch")
    if on_a_cluster:
        words = _for_a_cluster(given, options)
    move_caches(_STATE, for_a_cluster=on_a_cluster)
    own_style = options.dryrun or options.verbose or options.printshellcmds or options.logger
    with _unlocked_after_a_kill():
        if own_style or options.quiet is not None or _FULL_LOG in arguments:
            return _snakemake(words)
        with jobs_quiet_after_ctrl_c(), digested() as digest:
            status = _snakemake(words)
    interrupts.raise_if_pressed()
    if digest.is_run and status == 0:
        _print_results(options)
    return status
