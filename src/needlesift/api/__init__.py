"""The public functions and their results. docs/python.md is made from their docstrings."""

from .bandpowers import fit_bandpowers as fit_bandpowers
from .channel import Channel as Channel
from .denoising import denoise as denoise
from .forecasts import forecast as forecast
from .needlet_maps import needlet_transform as needlet_transform
from .needlet_maps import sparsity as sparsity
from .separation import clean as clean
from .separation import foregrounds as foregrounds
from .solution import load_solution as load_solution
