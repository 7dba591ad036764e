"""From channel maps to observations. `Setup` is the part that all realisations share."""

import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..sphere import frames, harmonics
from ..sphere.car_harmonics import mean_window
from ..sphere.precision import complex_type
from .coverage import Coverage
from .observation import Observation
from .plan import Plan
from .reduction import Reduction
from .resolution import reach_of
from .sources import Source
from .survey import Survey, described, fitting_needlets
from .windows import Windows

Progress = Callable[[str], None]
_IN_MEMORY_BYTES = 2e9
# Up to here, what the reduction has worked out is small enough to keep for the next realisation.
_KEPT_GRID_NSIDE = 512


def quiet(text: str) -> None:
    """The progress report that says nothing."""


def _storage(shape: tuple[int, ...], kind: type) -> Array:
    """Many simulations go to a scratch file, which the system removes with the array."""
    if np.dtype(kind).itemsize * math.prod(shape) < _IN_MEMORY_BYTES:
        return np.empty(shape, kind)
    with tempfile.TemporaryFile() as scratch:
        return np.memmap(scratch, kind, "w+", shape=shape)


def _contrasts(splits: int) -> Array:
    """Helmert's orthogonal differences of the splits, each with the noise power of their mean.

    The power of the mean less the mean power of these is the mean of all cross-spectra.
    """
    from scipy.linalg import helmert

    return helmert(splits) / math.sqrt(splits)


class Setup:
    """All that follows from the instrument and its coverage, and from no pixel's value.

    `reference_hits` is each channel's count, over its peak, at which its stated depth holds.
    """

    def __init__(self, plan: Plan, coverage: Coverage) -> None:
        self.plan, self.coverage = plan.described(), coverage
        self.windows = Windows(self.plan, coverage)
        self.reduction = Reduction(plan.stokes, plan.frame, coverage, plan.resolution.pixel_window)
        mask, responses = self.windows.mask, [source.response for source in plan.sources]
        self.reference_hits = np.ones(len(responses))
        self._depth_factors = np.ones(len(responses))
        variances: dict[int, Array] = {}
        for channel, hits in enumerate(coverage.hits):
            if hits is not None:
                if plan.settings.depth_at == "mean":
                    self.reference_hits[channel] = hits[mask].mean()
                inverse = 1 / np.maximum(hits, hits[mask].min())
                self._depth_factors[channel] = self.reference_hits[channel] * inverse[mask].mean()
                variances.setdefault(id(hits), inverse / inverse[mask].mean())
        measured = coverage.split_variance
        variance_without_hits = None if measured is None else measured / measured[mask].mean()
        self.survey = Survey(
            **described(responses, plan.fields, plan.lmax),
            beams=plan.resolution.windows,
            reach=reach_of(plan.ratios),
            # No pixel under the mask is used, so for the thresholded methods it is the footprint.
            footprint=mask,
            mask=mask,
            needlets=fitting_needlets(
                plan.lmax,
                mask.mean(),
                len(responses),
                plan.settings.cleaning,
                plan.resolution.transfers,
            ),
            target=plan.target,
            templates=plan.templates,
            component=plan.settings.component,
            variances=[variances.get(id(hits), variance_without_hits) for hits in coverage.hits],
        )

    def own_noise(self, field: str) -> Array:
        """Each channel's N_ℓ in its own map, averaged over the mask; zero if it states no depth."""
        own = [s.response.noise_spectra(field, self.plan.lmax)[0] for s in self.plan.sources]
        return own * self._depth_factors[:, None] * self._sharpening

    @cached_property
    def _sharpening(self) -> Array:
        """What taking out a CAR pixel window does to N_ℓ, where the spectra's window sees it."""
        plan = self.plan
        factors = np.ones((len(plan.sources), plan.lmax + 1))
        for row, source, hits in zip(factors, plan.sources, self.coverage.hits, strict=True):
            if (grid := source.grid) and plan.settings.pixel_window:
                weight = self.windows.mask * (1.0 if hits is None else hits)
                own = grid.sampled(frames.rotate_pixels(weight, plan.frame, source.frame))
                by_row = own.reshape(grid.rows, -1).sum(axis=1) * grid.areas
                row[:] = mean_window(grid, plan.lmax, -2, by_row)
        return factors

    def stated_noise(self, field: str) -> Array:
        """Each channel's N_ℓ at the common beam, averaged over the mask; zero if it states no depth."""
        return self.own_noise(field) * self.plan.ratios[:, self.plan.fields.index(field)] ** 2

    def observe(
        self, sources: Sequence[Source], progress: Progress = quiet, leakage: Array | None = None
    ) -> dict[str, Observation]:
        """Each field's observation, less each channel's `leakage` of I into Q and U.

        Maps are read one at a time, so that memory holds little more than their alms.
        """
        plan = self.plan
        shape = (len(plan.fields), len(sources), harmonics.alm_size(plan.lmax))
        kind = complex_type(plan.work_nside)
        alms: Array = np.empty(shape, kind)
        simulated, differences = (
            _storage((shape[0], draws, *shape[1:]), kind) if draws else None
            for draws in (len(sources[0].noise_simulations), min(len(s.parts) for s in sources) - 1)
        )
        skies = max(source.e_count for source in sources) * ("B" in plan.fields)
        e_only = _storage((2, skies, *shape[1:]), kind)
        for channel, (source, ratios) in enumerate(zip(sources, plan.ratios, strict=True)):
            progress(f"transforming channel {channel + 1} of {len(sources)}")
            own = None if leakage is None else leakage[channel]
            parts = [self.reduction(source, read, ratios, own) for read in source.parts]
            alms[:, channel] = parts[0] if len(parts) == 1 else np.mean(parts, axis=0)
            if differences is not None:
                contrasts = _contrasts(len(parts))[: differences.shape[1]]
                differences[:, :, channel] = np.einsum("ds,sfc->fdc", contrasts, parts)
            if simulated is not None:
                for draw, read in enumerate(source.noise_simulations):
                    simulated[:, draw, channel] = self.reduction(source, read, ratios, own)
            e_only[:, :, channel] = 0
            for sky, read in enumerate(source.e_simulations[:skies]):
                e_only[:, sky, channel] = self.reduction.of_e_sky(source, read, ratios)
        if plan.nside > _KEPT_GRID_NSIDE:
            self.reduction.free()
        seen = {
            field: self.observation(
                field, alms[i], *(None if x is None else x[i] for x in (differences, simulated))
            )
            for i, field in enumerate(plan.fields)
        }
        of_e = zip("EB", e_only, strict=True) if skies else ()
        return seen | {field: replace(seen[field], e_only_alms=each) for field, each in of_e}

    def observation(
        self, field: str, alms: Array, differences: Array | None, simulated: Array | None = None
    ) -> Observation:
        """One field's observation, with the splits' `differences` and any `simulated` noise."""
        noise = differences if simulated is None else simulated
        by_simulations = self.plan.noise_of(field) == "simulations"
        spectra = self.stated_noise(field) if self.plan.noise_of(field) == "depths" else None
        return Observation(self.survey, alms, spectra, noise, by_simulations, differences, field)
