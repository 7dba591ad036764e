import fcntl
import os
import shutil
import sys
from pathlib import Path

# Set before the libraries load: the test processes share the machine.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["NUMBA_DISABLE_JIT"] = "1"

import pytest
from helpers import QUICK, ROOT, call, workflow
from hypothesis import settings
from releases import Release
from tutorials import follow

from needlesift.config.sky import Cosmology
from needlesift.emission.cmb import theory_spectra
from needlesift.formats import files
from needlesift.process import memory

memory.keep_freed()  # as commands and jobs do
settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest files start first, so that all processes end together."""
    first = "system tutorials checks faults workflow rules errors joint methods null_tests released"
    first += " cut_sky filters own_workflow first_run embedding gains angles download published"
    order = {f"test_{name}": place for place, name in enumerate(first.split())}
    items.sort(key=lambda item: order.get(item.path.stem, len(order)))


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("NEEDLESIFT_TEST_DATA", "")
    if not Path(folder, "wmap").is_dir():
        unavailable("set NEEDLESIFT_TEST_DATA to the folder of real sky data (docs/development.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def nmt():
    try:
        import pymaster
    except ImportError:
        unavailable("NaMaster is not installed")
    return pymaster


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Make something in a folder once, however many test processes want it."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def make(name, build):
        folder = base / name
        folder.mkdir(exist_ok=True)
        with (base / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / "done").exists():
                build(folder)
                (folder / "done").touch()
        return folder

    return make


@pytest.fixture(scope="session")
def theory(once):
    def build(folder):
        files.write_arrays(folder / "theory.npz", theory_spectra(Cosmology(), 1000))

    return files.read_arrays(once("theory", build) / "theory.npz")


@pytest.fixture(scope="session")
def release(theory):
    return Release(theory)


@pytest.fixture
def dataset(release, tmp_path):
    return release.as_dataset(tmp_path / "release")


@pytest.fixture(scope="session")
def quick(once):
    """A folder in which the whole quick workflow has run on two cores."""

    def build(folder):
        (folder / "console.txt").write_text(workflow(folder, *QUICK, "--cores", "2"))

    return once("quick", build)


@pytest.fixture
def copy(quick, tmp_path):
    """A finished quick run that a test may change."""
    passing = shutil.ignore_patterns("*.running", ".partial-*")  # of another test's dry run
    return shutil.copytree(quick, tmp_path / "run", ignore=passing)


@pytest.fixture(scope="session")
def installed(once):
    """A folder whose `env` has our wheel and no NaMaster, and `from_git` what git installs."""

    def build(folder):
        uv = (sys.executable, "-m", "uv")
        call("git", "clone", "--quiet", ROOT, folder / "clone")
        call(*uv, "build", "--wheel", "--out-dir", folder / "dist", folder / "clone")
        call(*uv, "venv", "--python", sys.executable, folder / "env")
        install = (*uv, "pip", "install", "--python", folder / "env/bin/python")
        install += ("--constraint", ROOT / "envs/requirements.txt")
        call(*install, f"git+file://{ROOT}")
        shutil.copytree(*folder.glob("env/lib/*/site-packages/needlesift"), folder / "from_git")
        call(*install, "--reinstall-package", "needlesift", *folder.glob("dist/*.whl"))

    return once("installed", build)


@pytest.fixture(scope="session")
def followed(request, once):
    """Follow a tutorial once. If the system tests run, it is with the install that they check."""
    programs = Path(sys.executable).parent
    if any(item.get_closest_marker("system") for item in request.session.items):
        programs = request.getfixturevalue("installed") / "env/bin"
    return lambda page: once(page, lambda folder: follow(page, folder, programs=programs))


@pytest.fixture(scope="session")
def tutorial(followed):
    """What `needlesift clean` writes in the tutorial on maps."""
    return followed("clean-maps") / "cleaned"


@pytest.fixture(scope="session")
def fitted(followed):
    """What `needlesift clean` writes in the tutorial on r."""
    return followed("r-from-splits") / "cleaned"


@pytest.fixture
def no_pictures(monkeypatch):
    """Empty files for the figures of `clean`, which take most of its time on small maps."""

    def render(draw, heading, paths, *_):
        for path in paths:
            Path(path).touch()

    monkeypatch.setattr("needlesift.presentation.style.render", render)


@pytest.fixture(scope="session")
def chromium():
    return shutil.which("chromium") or unavailable("Chromium is not installed")
