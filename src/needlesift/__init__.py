"""CMB component separation by needlet thresholding.

The names in `__all__` are the public interface; the modules behind them may change.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .api import (
        Channel,
        clean,
        denoise,
        fit_bandpowers,
        forecast,
        foregrounds,
        load_solution,
        needlet_transform,
        sparsity,
    )

__version__ = "0.1.0"
__all__ = [
    "Channel",
    "InputError",
    "clean",
    "denoise",
    "fit_bandpowers",
    "forecast",
    "foregrounds",
    "load_solution",
    "needlet_transform",
    "snakefile",
    "sparsity",
]


def snakefile() -> str:
    """The path of needlesift's Snakefile, to `include` in yours or to load as a `module`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from needlesift import snakefile
    >>> Path(snakefile()).is_file()
    True
    """
    package = Path(__file__).parent
    inside_wheel = package / "_bundled" / "Snakefile"
    return str(inside_wheel if inside_wheel.is_file() else package.parents[1] / "Snakefile")


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line and the Snakefile start quickly.
    if name in __all__:
        from . import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
