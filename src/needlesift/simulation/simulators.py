"""The simulator for each value of an experiment's `observing`."""

from .cut_sky import MapSimulator
from .harmonic import HarmonicSimulator
from .simulator import Simulator

SIMULATORS: dict[str, type[Simulator]] = {"harmonic": HarmonicSimulator, "maps": MapSimulator}
