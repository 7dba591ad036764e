"""Draws the manual's pictures, most of them by following its tutorials.

Usage: pictures.py DATA [SOURCE ...], where DATA is the folder of real sky data that docs/development.md
describes. A SOURCE is a key of `PICTURES`; all of them take about a quarter of an hour.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import drawings
from PIL import Image
from tutorials import ON_LOOPBACK, ROOT, follow

# By source, each picture's name and the file that the source writes.
PICTURES = {
    "paper": {
        "thresholding.png": "results/paper/figures/thresholding_swipe.png",
        "figure5.png": "results/paper/figures/fig5_swipe_template_needlet.png",
        "paper_methods.png": "results/paper/figures/methods_swipe.png",
        "compared.png": "compared.png",
    },
    "denoise": {name: name for name in ("denoised_summary.png", "close_up.png")},
    "own-method": {"methods.png": "results/quick/figures/methods_swipe.png"},
    "clean-maps": {name: f"cleaned/{name}" for name in ("maps.png", "spectra.png")},
    "r-from-splits": {"r_posterior.png": "cleaned/r_posterior.png"},
    "r-from-bandpowers": {
        "fit_components.png": "bkp/fit_components.png",
        "corner.png": "joint/corner.png",
    },
    "forecast": {"forecast.png": "forecast/forecast.png"},
    "cluster": {"jobs.png": "jobs.png"},
    "first-run": {name: name for name in ("report.png", "rulegraph.svg")},
    "drawings": {name: name for name in ("bk15.png", "needlets.png")},
}
_WIDEST = 1000


def _first_run(folder: Path) -> None:
    def call(*command: str, given: bytes | None = None) -> bytes:
        return subprocess.check_output(command, cwd=folder, input=given)

    run = (sys.executable, "-m", "needlesift", "run")
    call("dot", "-Tsvg", "-orulegraph.svg", given=call(*run, "fig5", "fig8", "--rulegraph"))
    call(*run, "--configfile", str(ROOT / "config/quick.yaml"))
    browser = (
        "chromium",
        "--headless",
        "--no-sandbox",
        "--hide-scrollbars",
        "--window-size=1000,620",
    )
    offline = ("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND")
    call(*browser, *offline, "--screenshot=report.png", str(folder / "results/quick/report.html"))


def _make(source: str, folder: Path, data: Path) -> None:
    if source == "first-run":
        _first_run(folder)
    elif source == "drawings":
        drawings.bk15(data / "bandpowers", folder / "bk15.png")
        drawings.needlets(folder / "needlets.png")
    else:
        print(follow(source, folder, data=data, edits=ON_LOOPBACK if source == "cluster" else None))


def _keep(made: Path, path: Path) -> None:
    """A PNG is kept small, by its width and by a palette."""
    if made.suffix != ".png":
        path.write_bytes(made.read_bytes())
        return
    image = Image.open(made).convert("RGB")
    image.thumbnail((_WIDEST, 2 * _WIDEST), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1).save(path, optimize=True)


def main(data: str, *sources: str) -> None:
    for source in sources or PICTURES:
        with tempfile.TemporaryDirectory() as folder:
            _make(source, Path(folder), Path(data).resolve())
            for name, made in PICTURES[source].items():
                _keep(Path(folder, made), ROOT / "docs/pictures" / name)


if __name__ == "__main__":
    main(*sys.argv[1:])
