"""The windows and bins on which a user's spectra are measured."""

import math
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..sphere import harmonics, masks, pixels
from ..sphere.precision import real_type
from .coverage import Coverage
from .plan import Plan

_APODISATION_DEG = {"T": 2.0, "EB": 5.0}


class Windows:
    """Windows by group of fields, made when first asked for. T stands alone; E and B are a group."""

    def __init__(self, plan: Plan, coverage: Coverage) -> None:
        self.groups = [group for group in ("T", "EB") if group in plan.fields]
        self.mask = coverage.at(plan.work_nside)
        self._plan = plan
        self._hits = [counts for counts in coverage.hits if counts is not None]
        self._made: dict[str, Array] = {}

    def __getitem__(self, group: str) -> Array:
        if group not in self._made:
            self._made[group] = self._make(group, self.mask)
        return self._made[group]

    def at(self, group: str, nside: int) -> Array:
        """The window made for a coarser grid, where a narrow taper would not be smooth."""
        if nside == pixels.nside_of(self.mask):
            return self[group]
        return self._make(group, pixels.regrade_mask(self.mask, nside, share=1.0))

    def _make(self, group: str, mask: Array) -> Array:
        """The apodised mask, times the smoothed hit counts if there are any."""
        plan = self._plan
        width = plan.settings.apodisation_deg or _APODISATION_DEG[group]
        pixel_deg = math.degrees(math.sqrt(4 * math.pi / mask.size))
        # A change of beam carries the filled pixels half a beam into the kept sky.
        changed = np.any(np.abs(plan.ratios[plan.ratios > 0] - 1) > 1e-6)
        margin = (
            max(s.response.half_power_fwhm_arcmin for s in plan.sources) / 120 if changed else 0
        )
        # Purification differentiates the window twice, so the pixels' steps are smoothed away.
        smoothing = 2.2 * pixel_deg if group == "EB" and not mask.all() else 0
        window = masks.apodise(mask, width, margin_deg=margin + smoothing)
        if np.mean(window**2) < 0.02 * mask.mean():
            raise InputError(
                f"Apodising the mask over {width:g}° leaves almost no sky. Lower "
                "'apodisation_deg', or use a 'mask' with fewer small holes."
            )
        if self._hits:
            hits = pixels.regrade(np.mean(self._hits, axis=0), pixels.nside_of(mask))
            hits = harmonics.smooth(hits, 60 * max(2, 3 * pixel_deg))
            window *= np.maximum(hits, 0)
        if smoothing:
            window = np.maximum(harmonics.smooth(window, 60 * smoothing), 0)
        window /= window.max()
        return window.astype(real_type(pixels.nside_of(mask)), copy=False)

    @cached_property
    def edges(self) -> list[int]:
        """The stated bins, or ones that widen with ℓ and are wide enough for the kept sky."""
        lmax, stated = self._plan.lmax, self._plan.settings.bin_edges
        if stated:
            return stated
        least = 10 * math.ceil(0.6 / math.sqrt(self.mask.mean()))
        edges = [2, least]
        # The mask carries power across lmax, so the multipoles just below it are left out.
        while (following := edges[-1] + max(least, 10 * (edges[-1] // 80))) <= lmax - least // 2:
            edges.append(following)
        return edges if edges[-1] <= lmax else [2, lmax + 1]
