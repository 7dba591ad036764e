"""The types of the signatures. Docstrings give shapes and units."""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]
else:  # so that settings and the command line load without NumPy
    Array = Any

PathLike = str | os.PathLike[str]
