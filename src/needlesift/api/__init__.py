"""The public functions, on arrays. docs/python.md is their manual."""

from .channel import Channel
from .separation import clean, foregrounds
from .single_map import denoise, sparsity
from .solution import load_solution

__all__ = ["Channel", "clean", "denoise", "foregrounds", "load_solution", "sparsity"]
