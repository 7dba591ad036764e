"""From channel maps to observations. `Setup` is the part that all realisations share."""

import math
import tempfile
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from .coverage import Coverage
from .observation import Observation, Survey, fitting_needlets
from .plan import Plan
from .reduction import Reduction
from .resolution import reach_of
from .sources import Source
from .windows import Windows

Progress = Callable[[str], None]
_IN_MEMORY_BYTES = 2e9
# Up to here, what the reduction has worked out is small enough to keep for the next realisation.
_KEPT_GRID_NSIDE = 512


def quiet(text: str) -> None:
    """The progress report that says nothing."""


def _noise_storage(shape: tuple[int, ...]) -> Array:
    """Many noise simulations go to a scratch file, which the system removes with the array."""
    if 16 * math.prod(shape) < _IN_MEMORY_BYTES:
        return np.empty(shape, complex)
    with tempfile.TemporaryFile() as scratch:
        return np.memmap(scratch, complex, "w+", shape=shape)


def _contrasts(splits: int) -> Array:
    """Helmert's orthogonal differences of the splits, each with the noise power of their mean.

    The power of the mean less the mean power of these is the mean of all cross-spectra.
    """
    rows = np.tri(splits - 1, splits)
    rows[np.arange(splits - 1), np.arange(1, splits)] = -np.arange(1, splits)
    return rows / np.sqrt(splits * np.sum(rows**2, axis=1, keepdims=True))


class Setup:
    """All that follows from the instrument and its coverage, and from no pixel's value.

    `reference_hits` is each channel's count, over its peak, at which its stated depth holds.
    """

    def __init__(self, plan: Plan, coverage: Coverage) -> None:
        self.plan, self.coverage = plan.described(), coverage
        self.windows = Windows(self.plan, coverage)
        self.reduction = Reduction(plan.stokes, plan.frame, coverage)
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
        if (measured := coverage.split_variance) is not None:
            variances[id(None)] = measured / measured[mask].mean()
        self.survey = Survey(
            frequencies_ghz=[response.detector.frequency_ghz for response in responses],
            bandpasses=[response.bandpass for response in responses],
            beams=plan.resolution.windows,
            reach=reach_of(plan.ratios),
            # No pixel under the mask is used, so for the thresholded methods it is the footprint.
            footprint=mask,
            mask=mask,
            needlets=fitting_needlets(
                plan.lmax, mask.mean(), len(responses), plan.settings.cleaning
            ),
            target=plan.target,
            templates=plan.templates,
            component=plan.settings.component,
            gain_uncertainties=[response.detector.gain_uncertainty for response in responses],
            variances=[variances.get(id(hits)) for hits in coverage.hits],
        )

    def noise_spectra(self, field: str) -> Array | None:
        """Each channel's N_ℓ at the common beam, averaged over the mask, if it comes from depths."""
        plan = self.plan
        if plan.noise_of(field) != "depths":
            return None
        own = [source.response.noise_spectra(field, plan.lmax)[0] for source in plan.sources]
        return own * plan.ratios[:, plan.fields.index(field)] ** 2 * self._depth_factors[:, None]

    def observe(
        self, sources: Sequence[Source], progress: Progress = quiet
    ) -> dict[str, Observation]:
        """Each field's observation. Maps are read one at a time, so memory holds little but alms."""
        plan = self.plan
        shape = (len(plan.fields), len(sources), harmonics.alm_size(plan.lmax))
        alms = np.empty(shape, complex)
        draws = len(sources[0].noise_simulations) or len(sources[0].parts) - 1
        noise = _noise_storage((shape[0], draws, *shape[1:])) if draws else None
        for channel, (source, ratios) in enumerate(zip(sources, plan.ratios, strict=True)):
            progress(f"transforming channel {channel + 1} of {len(sources)}")
            parts = np.array([self.reduction(source, read, ratios) for read in source.parts])
            alms[:, channel] = parts.mean(axis=0)
            if noise is None:
                continue
            for draw, read in enumerate(source.noise_simulations):
                noise[:, draw, channel] = self.reduction(source, read, ratios)
            if not source.noise_simulations:
                noise[:, :, channel] = np.einsum("ds,sfc->fdc", _contrasts(len(parts)), parts)
        if plan.nside > _KEPT_GRID_NSIDE:
            self.reduction.free()
        return {
            field: Observation(
                self.survey,
                alms[index],
                self.noise_spectra(field),
                None if noise is None else noise[index],
                plan.noise_of(field) == "simulations",
            )
            for index, field in enumerate(plan.fields)
        }
