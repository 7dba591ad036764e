"""What a cleaning method sees. Simulated skies and users' maps both become this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..config.components import FrequencySpectrum
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..sphere import harmonics, pixels, precision, rings
from ..sphere.needlets import Needlets
from ..sphere.products import masked_covariance, products
from ..sphere.windowing import Window
from .filters import passed, passed_range
from .response import Response

# A fit of k weights on N modes removes k/N of the CMB; this keeps that under 5%.
_MODES_PER_WEIGHT = 20
# With so many modes, every fifth ring gives a covariance to 0.3%.
_PLENTY_OF_MODES, _STRIDE = 4e5, 5
# A fifth of so many modes gives the gains to under 1e-3.
_MODES_FOR_GAINS = 5e3
# With so many draws, the noise's covariance is known far better than the data's.
_COVARIANCE_DRAWS = 20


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
        """That for a first look at the gains. It saves time on the full sky, where Parseval's theorem
        gives the methods their covariance without any coefficients."""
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


@dataclass(frozen=True, eq=False)
class Observation:
    """One scalar field (T, E or B, by `name`) in every channel, at the survey's common beam, in µK_CMB.

    `alms` is (channels, coefficients). The noise is known through `noise_spectra`,
    (channels, lmax + 1), or through `noise_alms`, or not at all. Those are (draws, channels,
    coefficients): the splits' differences or, if `noise_simulated`, the user's simulations. Each
    draw has the covariance of the noise in `alms`, and is independent of it. `differences` is like
    that, but always from the splits. Transforms are kept in `shared`, so that several methods pay for
    them once.
    """

    survey: Survey
    alms: Array
    noise_spectra: Array | None = None
    noise_alms: Array | None = None
    noise_simulated: bool = False
    differences: Array | None = None
    name: str = ""
    shared: dict = field(default_factory=dict, repr=False)

    def divided(self, gains: Array) -> "Observation":
        """With each channel divided by its gain. It takes over this one's transforms."""
        column, shared = gains[:, None], {}
        for key in list(self.shared):
            if key[0] == "coefficients":
                shared[key] = self.shared.pop(key)
                shared[key] /= column.astype(shared[key].dtype)
            elif key[0] == "covariance":
                shared[key] = self.shared[key] / np.outer(gains, gains)
        return replace(
            self,
            alms=self.alms / column.astype(self.alms.real.dtype),
            noise_spectra=None if self.noise_spectra is None else self.noise_spectra / column**2,
            noise_alms=None
            if self.noise_alms is None
            else self.noise_alms[:_COVARIANCE_DRAWS] / column,
            shared=shared,
        )

    def coefficients(self, index: int) -> Array:
        """Needlet coefficients of all channels in one band, (channels, pixels)."""
        return self.sample(index, 1)

    def covariance(self, index: int) -> Array:
        """The channels' covariance in one band, inside the mask."""
        key = ("covariance", index)
        if key not in self.shared:
            mask = self.survey.band_masks[index]
            if mask.all():
                window = self.survey.needlets.bands[index].window
                self.shared[key] = harmonics.sky_covariance(harmonics.filtered(self.alms, window))
            else:
                stride, inside = self.survey.band_samples[index]
                self.shared[key] = masked_covariance(self.sample(index, stride), inside)
        return self.shared[key]

    def covariance_in(self, index: int, region: Array) -> Array:
        """The same over any `region`. If that is much like the mask, only the rest is summed."""
        beta, mask = self.coefficients(index), self.survey.band_masks[index]
        count = np.count_nonzero(region)
        on_all_pixels = self.survey.band_samples[index][0] == 1 and not mask.all()
        if not on_all_pixels or np.count_nonzero(region != mask) >= count:
            return masked_covariance(beta, region)
        change = products(beta, region & ~mask) - products(beta, mask & ~region)
        return (self.covariance(index) * np.count_nonzero(mask) + change) / count

    def sample(self, index: int, stride: int) -> Array:
        """A band's coefficients on every so many rings."""
        if (whole := self.shared.get(("coefficients", index, 1))) is not None:
            return harmonics.on_rings(whole, stride)
        if ("coefficients", index, stride) not in self.shared:
            found = self.survey.needlets.analyse_with_others(self.alms, index, stride)
            self.shared.update((("coefficients", i, stride), beta) for i, beta in found.items())
        return self.shared["coefficients", index, stride]

    @cached_property
    def noise_power(self) -> Array | None:
        """Each channel's N_ℓ: as stated, or that of one draw."""
        return (
            self.noise_spectra if self.noise_alms is None else harmonics.power(self.noise_alms[0])
        )

    def noise_modes(self, index: int, channels: Array) -> float:
        """The modes over which a product of these channels' noise averages, in one band.

        They are fewer than the band's where 1/f noise or a deconvolved beam favours one end of it.
        """
        band, share = self.survey.needlets.bands[index], 1.0
        if (spectra := self.noise_power) is not None:
            counts = harmonics.mode_counts(band.lmax)
            for row in spectra[channels, : band.lmax + 1] * band.window**2:
                if row.any():
                    share = min(share, (counts @ row) ** 2 / (counts @ row**2) / band.modes)
        return share * self.survey.band_modes[index]

    def noise_covariance(self, index: int) -> Array | None:
        """The noise's share of `covariance`, if it is known."""
        if (key := ("noise_covariance", index)) not in self.shared:
            self.shared[key] = self.noise_covariance_of(np.eye(len(self.alms)), index)
        return self.shared[key]

    def noise_covariance_of(self, rows: Array, index: int) -> Array | None:
        """The same for combinations of the channels, (combinations, channels). Fewer take less time."""
        band = self.survey.needlets.bands[index]
        if self.noise_alms is None:
            spectra = self.noise_spectra
            return None if spectra is None else rows * band.variance(spectra) @ rows.T
        grid, mask = rings.healpix(band.nside), self.survey.band_masks[index]
        chosen = grid.holding(mask) & rings.every(band.nside, self.survey.band_samples[index][0])
        inside, each = grid.pick(mask, chosen), []
        for draw in self.noise_alms[:_COVARIANCE_DRAWS]:
            combined = harmonics.mixed(rows, harmonics.resize(draw, band.lmax))
            each.append(masked_covariance(band.analyse(combined, chosen=chosen), inside))
        return np.mean(each, axis=0)
