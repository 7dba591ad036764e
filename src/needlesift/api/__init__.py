"""The public functions. docs/python.md is their manual."""

from .bandpowers import fit_bandpowers
from .channel import Channel
from .forecasts import forecast
from .separation import clean, foregrounds
from .single_map import denoise, sparsity
from .solution_file import load_solution

__all__ = [
    "Channel",
    "clean",
    "denoise",
    "fit_bandpowers",
    "forecast",
    "foregrounds",
    "load_solution",
    "sparsity",
]
