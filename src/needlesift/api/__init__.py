"""The public functions, on arrays. docs/python.md is their manual."""

from .channel import Channel
from .separation import clean
from .single_map import denoise, sparsity

__all__ = ["Channel", "clean", "denoise", "sparsity"]
