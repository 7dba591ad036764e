"""The result of cleaning a user's maps. Each product is computed when it is first asked for."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import methods
from ..arrays import Array
from ..errors import InputError
from ..inference.likelihood import Posterior
from ..inference.tensor_fit import fit_tensors
from ..observations.prepare import Prepared
from ..spectra.measure import Spectrometer, Spectrum
from ..sphere.harmonics import stokes_maps
from ..sphere.pixel_window import pixel_window


class Cleaned:
    """A cleaned CMB. Its public attributes are listed in docs/python.md."""

    def __init__(self, prepared: Prepared, method: str, progress: Callable[[str], None]) -> None:
        self.method = method
        self.stokes = prepared.plan.stokes
        self.beam = prepared.plan.beam
        self._prepared, self._progress = prepared, progress
        self._solutions, alms = {}, []
        for field in prepared.plan.fields:
            progress(f"cleaning {field} with {method}")
            observation = prepared.observation(field)
            solution = methods.fit(method, observation, prepared.plan.settings.cleaning)
            self._solutions[field] = solution
            alms.append(solution.apply(observation.alms))
        self._alms = np.array(alms)

    @cached_property
    def mask(self) -> Array:
        """True where `maps` has data."""
        return self._prepared.coverage.at(self._prepared.plan.nside)

    @cached_property
    def maps(self) -> Array:
        """RING maps in µK_CMB, NaN outside the mask: (npix,) for I, else one row per Stokes map."""
        plan = self._prepared.plan
        maps = stokes_maps(self._alms, plan.fields, plan.nside)
        maps[:, ~self.mask] = np.nan
        return maps[0] if self.stokes == "I" else maps

    @cached_property
    def weights(self) -> dict[str, Array]:
        """By field (T, E, B), (scales, channels). Local weights vary around these."""
        return {field: solution.weights for field, solution in self._solutions.items()}

    @cached_property
    def scale_masks(self) -> dict[str, list[Array]]:
        """By field, the coefficients that were used at each scale, as RING maps."""
        inside = self._prepared.survey.band_masks
        return {
            field: [a & b for a, b in zip(inside, solution.masks or inside, strict=True)]
            for field, solution in self._solutions.items()
        }

    @property
    def scales(self) -> list[tuple[int, int]]:
        """The lowest and highest ℓ of each row of `weights`."""
        return [(band.lmin, band.lmax) for band in self._prepared.survey.needlets.bands]

    @cached_property
    def _spectrometers(self) -> dict[str, Spectrometer]:
        self._progress("computing the mode coupling")
        return {
            group: Spectrometer(self._prepared, group, self._solutions)
            for group in self._prepared.windows.groups
        }

    @cached_property
    def spectra(self) -> dict[str, Spectrum]:
        """TT, or EE and BB, or all three."""
        spectra: dict[str, Spectrum] = {}
        for group, spectrometer in self._spectrometers.items():
            self._progress(f"measuring the spectra of {' and '.join(group)}")
            spectra |= spectrometer.measure(self._alms[:1] if group == "T" else self._alms[-2:])
        return spectra

    @cached_property
    def r(self) -> Posterior:
        """The posterior on the tensor-to-scalar ratio."""
        settings = self._prepared.plan.settings.fit_r
        if settings is None:
            raise InputError("No likelihood was set up. Pass fit_r={} to use its defaults.")
        return fit_tensors(self._spectrometers["EB"], self.spectra, settings, self._progress)

    @property
    def notes(self) -> list[str]:
        """What a reader of the result should know."""
        plan, survey = self._prepared.plan, self._prepared.survey
        notes = list(self._prepared.coverage.notes)
        for source, usable in zip(plan.sources, survey.usable.T, strict=True):
            if not usable.all():
                first = self.scales[int(usable.sum())][0]
                notes.append(f"{source.name} is left out of the scales from ℓ = {first} up.")
        if plan.frame and not all(source.frame for source in plan.sources):
            notes.append(f"Channels that state no coordinate frame are taken as {plan.frame}.")
        if plan.settings.pixel_window is None:
            top = self._prepared.windows.edges[-1] - 1
            notes.append(
                "NO PIXEL WINDOW IS REMOVED. If the maps are averages over pixels, as most real "
                f"ones are, the spectra are low, by {1 - pixel_window(plan.nside, top)[-1] ** 2:.0%} "
                f"at ℓ = {top}. Set 'pixel_window' to true or false."
            )
        for name, spectrum in self.spectra.items():
            if spectrum.includes_noise:
                notes.append(f"{name} INCLUDES NOISE: neither depths nor splits were given.")
            elif np.any(spectrum.d_ell < -5 * spectrum.error):
                notes.append(
                    f"WARNING: the noise exceeds the map's {name} power. Check the depths; for maps "
                    "that were smoothed, set 'noise_fwhm_arcmin'."
                )
        if self.method == "template_debiased" and "unknown" in map(plan.noise_of, plan.fields):
            notes.append("The templates' noise is estimated from the finest scale, as white.")
        if any(s.masks and not all(m.all() for m in s.masks) for s in self._solutions.values()):
            notes.append(
                "The weights and spectra leave out the outlying coefficients. The map keeps them, "
                "so trust it inside the masks by scale."
            )
        return notes
