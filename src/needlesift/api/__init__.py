"""The public functions, on arrays. docs/python.md is their manual."""

from .channel import Channel
from .separation import clean
from .single_map import denoise, sparsity
from .solution import load_solution

__all__ = ["Channel", "clean", "denoise", "load_solution", "sparsity"]
