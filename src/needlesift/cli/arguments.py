"""The command line's arguments. What each command does is imported only when it runs."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..config.methods import DEFAULT_METHOD, METHODS
from ..errors import InputError
from ..process import interrupts, memory, pipes, threads
from .help_texts import CLEAN_EXAMPLE, DENOISE_EXAMPLE, FIT_EXAMPLE, FORECAST_EXAMPLE, RUN_HELP


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _add_map_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--stokes",
        choices=("I", "QU", "IQU"),
        type=str.upper,
        help="default: I, if the file has it",
    )
    parser.add_argument("--column", help="name, or number from 0; with commas for Q,U or I,Q,U")
    parser.add_argument("--hdu", help="the extension, by name or number, if there are several")
    parser.add_argument("--ordering", choices=("ring", "nested"), help="overrides the header")
    parser.add_argument(
        "--frame", choices=("galactic", "equatorial", "ecliptic"), help="overrides the header"
    )
    parser.add_argument("--mask", type=_path, metavar="MASK.fits", help="1 where the sky is kept")
    parser.add_argument("--mask-column", help="the mask's column, if it has several")
    parser.add_argument("--mask-hdu", help="the mask's extension, if it has several")
    parser.add_argument("--needlet-b", type=float, default=2.0, help="needlet width B (default: 2)")


def _add_with_example(
    commands: Any, name: str, summary: str, description: str, example: str
) -> argparse.ArgumentParser:
    """A command whose help ends with an example, laid out as it is written."""
    raw = argparse.RawDescriptionHelpFormatter
    return commands.add_parser(
        name, help=summary, description=description, epilog=example, formatter_class=raw
    )


def _add_fit(commands: Any) -> argparse.ArgumentParser:
    fit = _add_with_example(
        commands,
        "fit",
        "fit the tensor-to-scalar ratio r to published bandpowers",
        "Fit r and the foregrounds to all channels' BB bandpowers.",
        FIT_EXAMPLE,
    )
    fit.add_argument(
        "file", type=_path, metavar="FILE", help="SACC, a CosmoMC .dataset, or YAML that names one"
    )
    fit.add_argument("--out", type=_path, required=True, metavar="DIR", help="the folder to write")
    fit.add_argument("--noise", metavar="FILE", help="the noise's spectra, as SACC")
    fit.add_argument(
        "--fiducial", metavar="FILE", help="the sky at which the covariance holds, as SACC"
    )
    fit.add_argument("--covariance", metavar="FILE", help="a second SACC file that holds it")
    fit.add_argument(
        "--channels", nargs="+", metavar="NAME", help="as in the file, less _B (default: all)"
    )
    fit.add_argument(
        "--ell",
        nargs=2,
        type=int,
        metavar=("MIN", "MAX"),
        help="the range of the bins' mean multipoles",
    )
    fit.add_argument(
        "--foregrounds", choices=("marginalise", "power_law", "none"), help="default: marginalise"
    )
    fit.add_argument(
        "--theory-file",
        metavar="FILE",
        help="ell, lensing and r = 1 as D_ell (default: Planck 2018, by CAMB)",
    )
    fit.add_argument(
        "--samples", type=int, metavar="N", help="also write a chain of N samples and a corner plot"
    )
    fit.add_argument("--quiet", action="store_true", help="show no progress")
    return fit


def _add_forecast(commands: Any) -> argparse.ArgumentParser:
    forecast = _add_with_example(
        commands,
        "forecast",
        "forecast the error on r in seconds, with no simulation",
        "Fit each experiment's expected spectra once, for the error on r and its bias. Then "
        "drop each channel, double its time, delens, and find how well it must be calibrated.",
        FORECAST_EXAMPLE,
    )
    forecast.add_argument(
        "configs", type=_path, nargs="*", metavar="CONFIG.yaml", help="settings over the defaults"
    )
    forecast.add_argument(
        "--out", type=_path, required=True, metavar="DIR", help="the folder to write"
    )
    forecast.add_argument(
        "--config",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="single settings, with dots for nested keys",
    )
    forecast.add_argument("--headline", action="store_true", help="leave out the variants")
    forecast.add_argument("--quiet", action="store_true", help="show no progress")
    return forecast


def _add_denoise(commands: Any) -> argparse.ArgumentParser:
    denoise = _add_with_example(
        commands,
        "denoise",
        "remove the noise from one map, keeping its unit",
        "Shrink the needlet coefficients of a HEALPix or CAR map. We recommend --rule adaptive, "
        "and stating the noise.",
        DENOISE_EXAMPLE,
    )
    denoise.add_argument("input", type=_path, metavar="IN.fits")
    denoise.add_argument("output", type=_path, metavar="OUT.fits")
    denoise.add_argument(
        "--rule",
        default="soft",
        help="adaptive (recommended), the paper's soft (default) or hard, or file.py:function",
    )
    denoise.add_argument(
        "--selector",
        help="how thresholds are chosen: sure (default for soft), universal (for others), gini, "
        "isotropy, a number of σ, or file.py:function",
    )
    denoise.add_argument(
        "--sigma",
        help="rms of white noise per pixel: a number, one each as I,Q,U, or a map's file "
        "(default: measured)",
    )
    denoise.add_argument("--sigma-column", help="that map's column; with commas for one each")
    denoise.add_argument("--hits", type=_path, metavar="HITS.fits", help="hits or inverse variance")
    denoise.add_argument("--hits-column", help="the hits' column, if there are several")
    denoise.add_argument("--hits-hdu", help="the hits' extension, if there are several")
    denoise.add_argument(
        "--noise",
        type=_path,
        nargs="+",
        action="extend",
        metavar="NOISE.fits",
        help="maps of noise alone, such as half differences",
    )
    figure = denoise.add_mutually_exclusive_group()
    figure.add_argument("--figure", type=_path, metavar="FILE", help="default: OUT_summary.png")
    figure.add_argument("--no-figure", action="store_true", help="draw no figure")
    denoise.add_argument("--quiet", action="store_true", help="show no progress")
    return denoise


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="needlesift",
        description="Measure the tensor-to-scalar ratio r from maps, bandpowers or "
        "simulations, and separate the CMB from Galactic foregrounds by needlet thresholding.",
    )
    parser.add_argument("--version", action="version", version=f"needlesift {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, summary: str) -> argparse.ArgumentParser:
        described = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=described)

    init = add("init", "write config/ and a Snakefile into the current folder")
    commands.add_parser("run", help="simulate, clean and fit r here; takes Snakemake's arguments")

    draft = add("draft", "draft an observation file from FITS headers")
    draft.add_argument(
        "maps",
        type=_path,
        nargs="+",
        metavar="MAP.fits",
        help="channels or their splits, and any mask and hit maps",
    )
    draft.add_argument("--mask", type=_path, metavar="MASK.fits", help="1 where the sky is kept")
    draft.add_argument("--preset", help="swipe, planck, litebird, simons or wmap")
    draft.add_argument(
        "--out", type=_path, default="observation.yaml", help="default: observation.yaml"
    )
    draft.set_defaults(threads=None)

    check = commands.add_parser(
        "check",
        help="show how an observation file's maps are read, and test them",
        description="Show what was read and run the checks on it, without cleaning. The exit status is 1 "
        "if the input is refused, and else 0, also with warnings.",
    )
    clean = _add_with_example(
        commands,
        "clean",
        "clean those maps, measure their spectra, and fit r",
        "Separate the CMB from your maps and measure its spectra. With fit_r, also fit r.",
        CLEAN_EXAMPLE,
    )
    for command in (check, clean):
        command.add_argument("observation", type=_path, metavar="OBSERVATION.yaml")
        command.add_argument(
            "--method",
            metavar="M",
            help=f"{', '.join(METHODS)}, or your own as file.py:function (default: {DEFAULT_METHOD})",
        )
        command.add_argument("--quiet", action="store_true", help="show no progress")
    clean.add_argument(
        "--out", type=_path, required=True, metavar="DIR", help="the folder to write"
    )

    fit, forecast = _add_fit(commands), _add_forecast(commands)

    apply = add("apply", "put a fitted solution on other maps")
    apply.add_argument(
        "solution", type=_path, metavar="DIR", help="what `clean` wrote, or its solution.npz"
    )
    apply.add_argument(
        "observation",
        type=_path,
        metavar="OBSERVATION.yaml",
        help="its channels name the other maps",
    )
    apply.add_argument("--out", type=_path, required=True, metavar="OUT.fits")

    denoise = _add_denoise(commands)
    sparsity = add("sparsity", "print the Gini index by scale, as CSV")
    sparsity.add_argument("input", type=_path, metavar="IN.fits")

    for command in (denoise, sparsity):
        _add_map_arguments(command)
    for command in (check, clean, fit, forecast, apply, denoise, sparsity):
        command.add_argument("--threads", type=int, help="default: OMP_NUM_THREADS, or all cores")
    for command in (init, draft, clean, fit, forecast, apply, denoise):
        command.add_argument("--overwrite", action="store_true", help="replace existing output")
    return parser


def _dispatch(argv: list[str]) -> int:
    if argv[:1] == ["run"]:
        if {"-h", "--help"} & set(argv):
            print(RUN_HELP)
            return 0
        from ..workflow.launcher import run

        return run(["--help" if word == "--snakemake-help" else word for word in argv[1:]])
    arguments = _parser().parse_args(argv)
    if arguments.command == "init":
        from ..workflow.new_folder import init

        init(overwrite=arguments.overwrite)
        return 0
    memory.keep_freed()
    if arguments.threads is not None:
        if arguments.threads < 1:
            raise InputError(f"--threads: {arguments.threads} is too few. Give 1 or more.")
        threads.limit(arguments.threads)
    if arguments.command in ("denoise", "sparsity"):
        from . import one_map

        getattr(one_map, arguments.command)(arguments)
    else:
        from . import commands

        getattr(commands, arguments.command)(arguments)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for ℓ and µ in an ASCII locale
    words = list(sys.argv[1:] if argv is None else argv)
    refused = 1 if words[:1] == ["check"] else 2
    try:
        with pipes.closed_pipes_ignored(), interrupts.honoured():
            return _dispatch(words)
    except (InputError, OSError) as error:
        print(f"needlesift: {error}", file=sys.stderr)
        return refused
    except MemoryError:
        print(
            "needlesift: out of memory. Lower 'nside' or 'lmax', or use a larger machine.",
            file=sys.stderr,
        )
        return refused
    except KeyboardInterrupt:
        print("needlesift: interrupted.", file=sys.stderr)
        return 130
