"""Settings of the figures."""

from pathlib import Path

from pydantic import Field

from ..errors import InputError
from .base import Positive, Settings


class Figures(Settings):
    dpi: int = Field(default=150, ge=30, le=1200)
    font_size: Positive = 9
    style: str | None = None
    heading: bool = True

    def check_style(self) -> None:
        if self.style and not Path(self.style).is_file():
            raise InputError(f"figures.style: {self.style} is no file. Check the path.")
