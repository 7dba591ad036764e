"""The public functions and their results. docs/python.md is their manual."""

from .bandpowers import fit_bandpowers as fit_bandpowers
from .channel import Channel as Channel
from .forecasts import forecast as forecast
from .separation import clean as clean
from .separation import foregrounds as foregrounds
from .single_map import denoise as denoise
from .single_map import sparsity as sparsity
from .solution import load_solution as load_solution
