"""The instrument, its sky coverage and its needlets: what all skies that it sees have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..config.components import FrequencySpectrum
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..sphere import harmonics, pixels, precision
from ..sphere.needlets import Needlets
from ..sphere.windowing import Window
from .filters import passed, passed_range
from .response import Response

# A fit of k weights on N modes removes k/N of the CMB; this keeps that under 5%.
_MODES_PER_WEIGHT = 20
# With so many modes, every fifth ring gives a covariance to 0.3%.
_PLENTY_OF_MODES, _STRIDE = 4e5, 5
# A fifth of so many modes gives the gains to under 1e-3.
_MODES_FOR_GAINS = 5e3


def _frame(lmax: int, settings: Cleaning, merge: float) -> Needlets:
    if settings.needlet_shape == "cosine":
        return Needlets.cosine(lmax, settings.needlet_peaks)
    if settings.needlet_shape == "mexican":
        return Needlets.mexican(
            lmax, b=settings.needlet_b, order=settings.mexican_order, merge_below_ell=merge
        )
    return Needlets.standard(lmax, b=settings.needlet_b, merge_below_ell=merge)


def fitting_needlets(
    lmax: int, fsky: float, channels: int, settings: Cleaning, transfers: Array | None = None
) -> Needlets:
    """The frame for cleaning, with low scales merged until every band has modes enough.

    Large scales that any field's filter in `transfers` has erased do not count.
    """
    counts = fsky * harmonics.mode_counts(lmax)
    if transfers is not None and (first := passed_range(transfers.min(axis=0))[0]) > 2:
        counts[:first] = 0
    needed = _MODES_PER_WEIGHT * max(channels - 1, 1)
    merge = float(settings.merge_below_ell)
    needlets = _frame(lmax, settings, merge)
    while True:
        modes = [counts[: band.lmax + 1] @ band.window**2 for band in needlets.bands]
        if (fewest := min(modes)) >= needed:
            return needlets
        if len(needlets.bands) == 1:
            raise InputError(
                f"Too few modes: {fsky:.2%} of the sky up to lmax = {lmax} holds {fewest:.0f}, and "
                f"{channels} channels need {needed}. Use a larger 'mask', a higher 'lmax' or "
                "fewer 'channels'."
            )
        merge = max(merge, 2) * settings.needlet_b
        cosine = settings.needlet_shape == "cosine"
        needlets = (
            needlets.merged(int(np.argmin(modes))) if cosine else _frame(lmax, settings, merge)
        )


@dataclass(frozen=True, eq=False)
class Survey:
    """The instrument and its sky coverage: all that realisations and fields have in common.

    `beams` is the common B_ℓ by field, filter included, and `reach` each channel's highest usable
    ℓ. `footprint` is where there are data, and `mask` is that less the Galactic cut. `target` and
    the pairs in `templates` index the channels. `variances` holds each channel's noise variance
    over the sky, of mean 1 in the mask or None where it is even; channels that share hits share
    the array. The uncertainties of gains and angles are None for a channel that states none of its
    own. `filters` holds each channel's own filter by field, (channels, lmax + 1), and is empty if
    none has one. `component` is what an ILC keeps.
    """

    frequencies_ghz: Sequence[float]
    bandpasses: Sequence[Bandpass]
    beams: Mapping[str, Array]
    reach: Array
    footprint: Array
    mask: Array
    needlets: Needlets
    target: int | None = None
    templates: Sequence[tuple[int, int]] = ()
    variances: Sequence[Array | None] = ()
    gain_uncertainties: Sequence[float | None] = ()
    angle_uncertainties_deg: Sequence[float | None] = ()
    labels: Sequence[str] = ()
    filters: Mapping[str, Array] = field(default_factory=dict)
    component: FrequencySpectrum = "cmb"

    @property
    def nside(self) -> int:
        return pixels.nside_of(self.mask)

    @cached_property
    def common_filter(self) -> Array:
        """The strongest filter of any channel and field at each ℓ."""
        if not self.filters:
            return np.ones(self.needlets.lmax + 1)
        return np.min(list(self.filters.values()), axis=(0, 1))

    @cached_property
    def holds_sky(self) -> Array:
        """Whether each channel reaches each ℓ, (channels, lmax + 1)."""
        return np.arange(self.needlets.lmax + 1) <= self.reach[:, None]

    @cached_property
    def usable(self) -> Array:
        """Whether each channel's beam has left each band, (bands, channels)."""
        return np.array([self.reach >= band.lmax for band in self.needlets.bands])

    @cached_property
    def comparable(self) -> Array:
        """`usable`, less the bands that a filter has cut into, where channels differ by the mask."""
        left = [band.variance(1.0 * passed(self.common_filter)) for band in self.needlets.bands]
        whole = [band.modes / (4 * np.pi) for band in self.needlets.bands]
        return self.usable & (np.divide(left, whole) > 0.9)[:, None]

    @cached_property
    def band_masks(self) -> list[Array]:
        return [pixels.regrade_mask(self.mask, band.nside) for band in self.needlets.bands]

    @cached_property
    def mask_window(self) -> Window:
        # In single precision, the whole sky less a bright Galaxy would leave mostly rounding.
        single = precision.real_type(self.nside) is np.float32
        return Window(self.mask, self.mask if single else None, lmax=self.needlets.lmax)

    @cached_property
    def band_footprints(self) -> list[Array]:
        return [pixels.regrade_mask(self.footprint, band.nside) for band in self.needlets.bands]

    @cached_property
    def band_noise_rms(self) -> list[Array | None]:
        """How the channels' noise varies over each band's grid; None if it is even."""
        uneven = [variance for variance in self.variances if variance is not None]
        mean = np.mean(uneven, axis=0) if uneven else None
        bands = self.needlets.bands
        return [None if mean is None else np.sqrt(pixels.regrade(mean, b.nside)) for b in bands]

    def noise_kurtosis(self, index: int) -> float:
        """By what factor uneven noise has fewer modes in a band: the shallow pixels count most."""
        rms = self.band_noise_rms[index]
        return 1.0 if rms is None else float(np.mean(rms[self.band_masks[index]] ** 4))

    @cached_property
    def band_modes(self) -> list[float]:
        """Independent modes inside the mask."""
        pairs = zip(self.needlets.bands, self.band_masks, strict=True)
        return [band.modes * float(mask.mean()) for band, mask in pairs]

    @cached_property
    def band_samples(self) -> list[tuple[int, Array]]:
        """For each band's covariance: the stride between its rings, and the mask on them."""
        strides = [1 if modes < _PLENTY_OF_MODES else _STRIDE for modes in self.band_modes]
        return [
            (s, harmonics.on_rings(m, s)) for s, m in zip(strides, self.band_masks, strict=True)
        ]

    def rough_stride(self, index: int) -> int:
        """The stride between the rings on which a band's gains are first fitted.

        It is above 1 on the full sky, where Parseval's theorem spares the methods all coefficients.
        """
        plenty = self.band_masks[index].all() and self.band_modes[index] > _MODES_FOR_GAINS
        return _STRIDE if plenty else self.band_samples[index][0]


def described(responses: Sequence[Response], fields: str, lmax: int) -> dict[str, Any]:
    """The arguments of a `Survey` that the channels' descriptions give directly."""
    detectors = [response.detector for response in responses]
    filtered = any(response.transfer is not None for response in responses)
    filters = np.array([response.transfers(fields, lmax) for response in responses])
    return {
        "frequencies_ghz": [detector.frequency_ghz for detector in detectors],
        "bandpasses": [response.bandpass for response in responses],
        "labels": [detector.title for detector in detectors],
        "gain_uncertainties": [detector.gain_uncertainty for detector in detectors],
        "angle_uncertainties_deg": [detector.angle_uncertainty_deg for detector in detectors],
        "filters": dict(zip(fields, filters.swapaxes(0, 1), strict=True)) if filtered else {},
    }
