"""The built-in Galaxy's emission laws in NumPy. Loading PySM would take longer than all their work."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from ..arrays import Array
from ..emission.bandpass import Bandpass
from ..emission.planck_law import KELVIN_PER_GHZ
from ..sphere import pixels
from .foregrounds import AME_PEAK_GHZ, FREE_FREE_BETA, REFERENCE_GHZ, Foregrounds, ame_emissivity


def _stokes(component: str) -> str:
    return "iqu" if component in ("dust", "synchrotron") else "i"


class PlainGalaxy(Foregrounds):
    """What `Foregrounds.from_galaxy` gives, but with no models that could be changed."""

    def __init__(self, nside: int, templates: Mapping[str, Array]) -> None:
        super().__init__(nside, {name: None for name in REFERENCE_GHZ if f"{name}_i" in templates})
        self._template = cache(lambda name: pixels.regrade(templates[name], nside))
        self._at_reference = cache(lambda name: self._law(name, REFERENCE_GHZ[name]))

    def templates(self, component: str, stokes: str) -> list[Array]:
        return (
            [self._template(f"{component}_{stokes.lower()}")]
            if stokes.lower() in _stokes(component)
            else []
        )

    def _law(self, name: str, ghz: float) -> Array:
        """Each pixel's spectrum in K_RJ, up to a factor."""
        ghz = np.float64(ghz)  # so that the templates, in single precision, are widened
        log = np.log(ghz / REFERENCE_GHZ[name])
        if name == "dust":
            planck = np.expm1(KELVIN_PER_GHZ * ghz / self._template("dust_temperature"))
            return np.exp(self._template("dust_beta") * log + log) / planck
        if name == "ame":
            shifted = ghz * AME_PEAK_GHZ / self._template("ame_peak")
            return np.interp(shifted, *ame_emissivity()) / ghz**2
        beta = self._template("synchrotron_beta") if name == "synchrotron" else FREE_FREE_BETA
        return np.exp(beta * log)

    def through(self, band: Bandpass, component: str | None = None, *, shift: float = 0) -> Array:
        band, total = band.shifted(1 + shift), np.zeros((3, 12 * self.nside**2))
        for name in [component] if component else self.models:
            samples = zip(band.frequencies_ghz, band.weights, strict=True)
            factor = sum(w * self._law(name, ghz) for ghz, w in samples) / self._at_reference(name)
            for row, stokes in zip(total, _stokes(name), strict=False):
                row += factor * self._template(f"{name}_{stokes}")
        return total
