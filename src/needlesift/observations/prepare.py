"""From channel maps to observations: masked pixels filled, one frame, one beam."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..sphere import frames, harmonics, pixels
from ..sphere.filling import Filler
from ..sphere.harmonics import bins_within
from .coverage import Coverage, find_coverage
from .observation import Observation, Survey, fitting_needlets
from .plan import Plan
from .sources import Source
from .windows import Windows


@dataclass(frozen=True)
class Prepared:
    """`alms` is (fields, channels, coefficients); `noise_alms` likewise, from split maps.

    `variances` holds each channel's noise variance over the sky, of mean 1 in the mask, or None
    where it is even.
    """

    plan: Plan
    coverage: Coverage
    windows: Windows
    survey: Survey
    alms: Array
    noise_alms: Array | None
    variances: list[Array | None]
    depth_factors: Array

    def noise_spectra(self, field: str) -> Array | None:
        """Each channel's N_ℓ at the common beam, if depths are stated."""
        if self.plan.noise_of(field) != "depths":
            return None
        spectra = []
        for source, ratio in zip(self.plan.sources, self.plan.ratios, strict=True):
            detector = source.detector
            depth = detector.depth_t_uk_arcmin if field == "T" else detector.depth_p_uk_arcmin
            smoothing = harmonics.gaussian_beam(detector.noise_fwhm_arcmin, self.plan.lmax)
            spectra.append(((depth or 0) * harmonics.ARCMIN * smoothing * ratio) ** 2)
        return np.array(spectra) * self.depth_factors[:, None]

    def observation(self, field: str) -> Observation:
        index = self.plan.fields.index(field)
        noise_alms = None if self.noise_alms is None else self.noise_alms[index]
        return Observation(self.survey, self.alms[index], self.noise_spectra(field), noise_alms)


class _Transformer:
    """Takes maps to alms without reading a masked pixel. Channels on one grid share its set-up."""

    def __init__(self, plan: Plan, coverage: Coverage) -> None:
        self.plan, self.coverage = plan, coverage
        self._grid: tuple | None = None

    def _use_grid(self, source: Source) -> None:
        if self._grid == (source.nside, source.frame):
            return
        self._grid = (source.nside, source.frame)
        kept = self.coverage.at(source.nside)
        self._kept = frames.rotate_pixels(kept, self.plan.frame, source.frame)
        self._filler = None if self._kept.all() else Filler(self._kept)
        self._dipoles: Array | None = None

    def _without_dipole(self, values: Array) -> Array:
        if self._dipoles is None:
            directions = pixels.grid(pixels.nside_of(values)).pix2vec(np.flatnonzero(self._kept))
            self._dipoles = np.column_stack([np.ones(len(directions)), directions])
        design, kept = self._dipoles, values[self._kept]
        kept -= design @ np.linalg.lstsq(design.T @ design, kept @ design)[0]
        values[self._kept] = kept
        return values

    def __call__(self, source: Source, maps: Array, ratio: Array) -> Array:
        plan = self.plan
        self._use_grid(source)
        if self.coverage.divisor is not None:
            divisor = frames.rotate_pixels(self.coverage.divisor, plan.frame, source.frame)
            maps /= np.maximum(pixels.regrade(divisor, source.nside), 0.25)
        if frames.differ(source.frame, plan.frame):
            # Turning the mask there and back can let a stray blank pixel through.
            blank = np.isnan(maps).any(axis=0) | ~maps.any(axis=0)
            if np.any(blank & self._kept):
                self._kept, self._dipoles = self._kept & ~blank, None
                self._filler = Filler(self._kept)
        if "I" in plan.stokes:
            maps[0] = self._without_dipole(maps[0])
        for row in maps if self._filler else ():
            row[:] = self._filler(row)  # type: ignore[misc]
        reach = int(np.count_nonzero(ratio)) - 1
        # Far below the pixel scale the plain sum is already accurate.
        iterations = 0 if 4 * reach <= source.nside else 1 if reach <= 2 * source.nside else 3
        alms = []
        if "I" in plan.stokes:
            alms += [harmonics.analysis(maps[0], reach, iterations=iterations)]
        if "QU" in plan.stokes:
            alms += [*harmonics.analysis(maps[-2:], reach, spin=2, iterations=iterations)]
        return harmonics.filtered(
            frames.rotate_alms(np.array(alms), source.frame, plan.frame), ratio
        )


def prepare(plan: Plan, progress: Callable[[str], None], *, for_spectra: bool = False) -> Prepared:
    """Read the maps one channel at a time, so that memory holds little more than their alms.

    With `for_spectra`, a mask or bins that cannot give the spectra are refused before that.
    """
    coverage = find_coverage(plan, progress)
    windows = Windows(plan, coverage)
    mask, sources = windows.mask, plan.sources
    survey = Survey(
        frequencies_ghz=[source.detector.frequency_ghz for source in sources],
        bandwidths_ghz=[source.detector.bandwidth_ghz for source in sources],
        beam=plan.beam,
        reach=np.count_nonzero(plan.ratios, axis=1) - 1,
        # No pixel under the mask is read, so for the thresholded methods it is the footprint.
        footprint=mask,
        mask=mask,
        needlets=fitting_needlets(plan.lmax, mask.mean(), len(sources), plan.settings.cleaning),
        target=plan.target,
        templates=plan.templates,
    )
    if plan.settings.fit_r and not bins_within(windows.edges, *plan.settings.fit_r.ell).any():
        raise InputError("fit_r.ell: no bin lies within it. Widen it, or set 'bin_edges'.")
    for group in windows.groups if for_spectra else ():
        progress("apodising the mask")
        windows[group]
    alms = np.empty((len(plan.fields), len(sources), harmonics.alm_size(plan.lmax)), complex)
    noise_alms = np.empty_like(alms) if sources[0].has_splits else None
    transform = _Transformer(plan, coverage)
    for channel, (source, ratio) in enumerate(zip(sources, plan.ratios, strict=True)):
        progress(f"transforming channel {channel + 1} of {len(sources)}")
        halves = [transform(source, maps, ratio) for maps in source.read(plan.stokes)]
        alms[:, channel] = np.mean(halves, axis=0)
        if noise_alms is not None:
            noise_alms[:, channel] = (halves[0] - halves[1]) / 2

    variances: list[Array | None] = [None] * len(sources)
    factors = np.ones(len(sources))
    for channel, hits in enumerate(coverage.hits):
        if hits is not None:
            # A stated depth is that of a pixel with the mean hit count of the kept sky.
            variance = hits[mask].mean() / np.maximum(hits, hits[mask].min())
            factors[channel] = variance[mask].mean()
            variances[channel] = variance / factors[channel]
    return Prepared(plan, coverage, windows, survey, alms, noise_alms, variances, factors)
