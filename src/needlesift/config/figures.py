"""Settings of the figures."""

from pathlib import Path

from pydantic import Field

from ..errors import InputError
from .base import Positive, Settings


class Figures(Settings):
    dpi: int = Field(default=150, ge=30, le=1200)
    """The resolution of PNG files."""
    font_size: Positive = 9
    """The size of the letters, in points."""
    style: str | None = None
    """The path of a Matplotlib style file."""
    heading: bool = True
    """With false, the line above each figure that names the sky is kept in the file's metadata alone.
    Name the sky in your caption then."""

    def check_style(self) -> None:
        if self.style and not Path(self.style).is_file():
            raise InputError(f"figures.style: {self.style} is no file. Check the path.")
