"""The one description of a channel, for simulations and observations alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..config.channel import ChannelSettings, Detector
from ..emission.bandpass import Bandpass
from ..emission.units import is_intensity
from ..formats.bandpasses import read_bandpass
from ..formats.beams import read_beam, read_transfer
from ..sphere import harmonics

# A filter is not undone by more than this.
_TRANSFER_FLOOR = 1e-3
# The top hats that give Planck's 58.04 and 2.27 MJy/sr per K_CMB (Planck 2013 results IX).
_PLANCK_WIDTHS_GHZ = {545: 64.9, 857: 275.5}
PLANCK_BAND = "a stand-in for Planck's"


def _rows(fields: str) -> list[int]:
    return ["TEB".index(field) for field in fields]


@dataclass(frozen=True, eq=False)
class Response:
    """How a channel sees the sky, and its noise. Windows in ℓ are (fields, lmax + 1).

    `beam` is a FWHM in arcminutes, or B_ℓ for T, E and B. `transfer` is a filter's factor on the
    a_ℓm of sky and noise alike, also for T, E and B. `origins` names the file and the columns that
    the "beam" and the "filter" were read from.
    """

    detector: Detector
    bandpass: Bandpass
    beam: float | Array
    transfer: Array | None = None
    origins: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: ChannelSettings) -> "Response":
        """Read the files that a channel's settings name."""
        frequency, transfer = settings.frequency_ghz, settings.transfer
        bandpass = Bandpass.top_hat(frequency, settings.bandwidth_ghz)
        if settings.bandpass_file:
            bandpass = read_bandpass(settings.bandpass_file, frequency)
        beam: float | Array = settings.fwhm_arcmin or 0.0
        in_beam, stated, origins = None, None, {}
        if settings.beam_file:
            beam, in_beam, origins["beam"] = read_beam(settings.beam_file)
        if transfer:
            stated, origins["filter"] = read_transfer(transfer)
        return replace(cls.with_filters(settings, bandpass, beam, in_beam, stated), origins=origins)

    @classmethod
    def with_filters(
        cls, detector: Detector, bandpass: Bandpass, beam: float | Array, *filters: Array | None
    ) -> "Response":
        """With the product of the filters that there are, such as one that a beam's table held."""
        present = [each for each in filters if each is not None]
        size = max((each.shape[1] for each in present), default=0)
        padded = [np.pad(each, ((0, 0), (0, size - each.shape[1])), "edge") for each in present]
        return cls(detector, bandpass, beam, np.prod(padded, axis=0) if present else None)

    def for_unit(self, unit: str | None) -> "Response":
        """With Planck's band, for a map in MJy/sr at 545 or 857 GHz that states none.

        At a single frequency the factor to K_CMB would be up to 58% too high.
        """
        frequency = self.detector.frequency_ghz
        if self.bandpass.width_ghz or frequency not in _PLANCK_WIDTHS_GHZ or not is_intensity(unit):
            return self
        band = Bandpass.top_hat(frequency, _PLANCK_WIDTHS_GHZ[int(frequency)])
        return replace(self, bandpass=replace(band, origin=PLANCK_BAND))

    @property
    def title(self) -> str:
        return self.detector.title

    def beams(self, fields: str, lmax: int) -> Array:
        """B_ℓ; zero beyond the end of a tabulated beam."""
        if isinstance(self.beam, np.ndarray):
            known = self.beam[_rows(fields), : lmax + 1]
            return np.pad(known, ((0, 0), (0, lmax + 1 - known.shape[1])))
        return np.tile(harmonics.gaussian_beam(self.beam, lmax), (len(fields), 1))

    def transfers(self, fields: str, lmax: int) -> Array:
        """The filter; its last value holds beyond the end of its table."""
        if self.transfer is None:
            return np.ones((len(fields), lmax + 1))
        known = np.maximum(self.transfer[_rows(fields), : lmax + 1], _TRANSFER_FLOOR)
        return np.pad(known, ((0, 0), (0, lmax + 1 - known.shape[1])), "edge")

    def noise_spectra(self, fields: str, lmax: int) -> Array:
        """N_ℓ in µK², in the channel's own map, where it has its stated depth."""
        detector = self.detector
        shape = np.ones(lmax + 1)
        shape[2:] += (detector.knee_ell / np.arange(2, lmax + 1)) ** -detector.knee_slope
        white = [((detector.depth(field) or 0) * harmonics.ARCMIN) ** 2 for field in fields]
        smoothing = harmonics.gaussian_beam(detector.noise_fwhm_arcmin, lmax)
        return np.outer(white, shape) * (smoothing * self.transfers(fields, lmax)) ** 2

    @property
    def half_power_fwhm_arcmin(self) -> float:
        """The FWHM, or that of the Gaussian which falls to ½ at the same ℓ."""
        if not isinstance(self.beam, np.ndarray):
            return self.beam
        ell = max(2, int(np.count_nonzero(self.beam[0] >= 0.5)) - 1)
        sigma = np.sqrt(-2 * np.log(min(self.beam[0, ell], 1)) / (ell * (ell + 1)))
        return float(sigma * np.sqrt(8 * np.log(2)) / harmonics.ARCMIN)
