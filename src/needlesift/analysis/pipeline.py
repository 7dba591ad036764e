"""What the spectra and the fits of all skies share: their windows, bins and theory."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..arrays import Array
from ..checks.description import check_fitted_range
from ..checks.split_noise import SplitNoiseTests
from ..config.base import edges_within
from ..config.observation import Likelihood, TensorFit
from ..emission.cmb import theory_spectra
from ..errors import InputError
from ..findings import Finding
from ..formats.theory import read_theory
from ..inference.blocks import Theory
from ..observations.filters import passed_edges, passed_range
from ..observations.prepare import Setup
from ..spectra.channels import ChannelSpectrometer
from ..spectra.cross import CrossSpectrometer
from ..spectra.dipole_loss import dipole_bias
from ..spectra.measure import Spectrometer
from ..spectra.own_filters import usual_filter
from .calibration import Instrument


@dataclass(eq=False)
class Pipeline(Instrument, ABC):
    """An instrument with the choices for its spectra. Each of `groups` holds fields measured together.

    `fit_r` is None where there is to be no joint fit. A simulation passes the `known_theory` of its
    cosmology.
    """

    groups: Sequence[str]
    edges: list[int]
    cross_spectra: bool
    fit_r: Likelihood | None
    known_theory: Mapping[str, Array] | None

    @abstractmethod
    def spectrometer(self, group: str) -> Spectrometer: ...

    @abstractmethod
    def window_at(self, nside: int) -> Array:
        """The window of B, on a grid that may be coarser."""

    @property
    def fields(self) -> str:
        return "".join(self.groups)

    @cached_property
    def kept_edges(self) -> list[int]:
        """The bins of the spectra: `edges`, less the multipoles that a filter has erased."""
        if kept := passed_edges(self.edges, self.survey.common_filter):
            return kept
        first, last = passed_range(self.survey.common_filter)
        raise InputError(
            f"bin_edges: the channels' 'transfer' has erased every bin, and leaves {first} ≤ ℓ ≤ {last}. "
            "Choose bins there, or raise 'lmax'."
        )

    @cached_property
    def fitted_edges(self) -> list[int]:
        """The bins of the joint fit. They may reach where only a few channels are erased."""
        if not (self.fit_r and "B" in self.fields):
            return []
        return edges_within(passed_edges(self.edges, usual_filter(self.survey)), self.fit_r.ell)

    @property
    def range_findings(self) -> list[Finding]:
        """A caveat if whole bins narrow the range of ℓ that `fit_r` asks for."""
        if not (self.fit_r and self.fitted_edges):
            return []
        return list(check_fitted_range(self.edges, self.fitted_edges, self.fit_r.ell))

    @cached_property
    def dipole_bias(self) -> Array:
        """The mean change of ΛCDM's TT bandpowers when the monopole and dipole are fitted in the mask."""
        fixed, beam = self.spectrometers["T"].fixed, self.survey.beams["T"]
        pseudo = dipole_bias(
            self.survey.mask, fixed.window, self.theory["TT"][: len(beam)] * beam**2
        )
        return fixed.master.decouple(pseudo)[0]

    @cached_property
    def split_noise_tests(self) -> SplitNoiseTests | None:
        return SplitNoiseTests(self.setup, self.coarse_window) if self.setup else None

    @cached_property
    def theory(self) -> Mapping[str, Array]:
        """The C_ℓ of ΛCDM, by the names of `theory_spectra`."""
        settings = self.fit_r if isinstance(self.fit_r, TensorFit) else TensorFit()
        return self.known_theory or theory_spectra(settings.cosmology, self.survey.needlets.lmax)

    @cached_property
    def b_modes(self) -> Theory:
        """What the fit of r takes for the lensing and the tensors."""
        if isinstance(self.fit_r, TensorFit) and self.fit_r.theory_file:
            return Theory(
                *read_theory(self.fit_r.theory_file, min(self.fit_r.ell[1], self.edges[-1] - 1))
            )
        return Theory(self.theory["lensing"], self.theory["tensor"])

    @cached_property
    def spectrometers(self) -> dict[str, Spectrometer]:
        return {group: self.spectrometer(group) for group in self.groups}

    def free(self) -> None:
        """Drop the largest of what only further spectra would need."""
        for each in self.spectrometers.values():
            each.fixed.smooth.free()

    @cached_property
    def cross_spectrometer(self) -> CrossSpectrometer | None:
        return CrossSpectrometer(list(self.spectrometers.values())) if self.cross_spectra else None

    @cached_property
    def channel_spectrometer(self) -> ChannelSpectrometer | None:
        """What measures the data of the joint fit; None without B, or without a bin for it."""
        group = next((group for group in self.groups if "B" in group), None)
        if not (self.fit_r and group and self.fitted_edges):
            return None
        lensing = self.theory["lensing"]
        return ChannelSpectrometer(self.survey, group, self.window_at, self.fitted_edges, lensing)


class MapPipeline(Pipeline):
    """The pipeline for maps of the cut sky, where Q and U are one spin-2 field."""

    setup: Setup

    @classmethod
    def of(cls, setup: Setup) -> "MapPipeline":
        """What a user's settings ask for. The residual needs the joint fit, even without `fit_r`."""
        plan, settings = setup.plan, setup.plan.settings
        can_fit = settings.component == "cmb" and plan.noise_of("B") != "unknown"
        return cls(
            setup.survey,
            settings.cleaning,
            setup,
            setup.windows.groups,
            setup.windows.edges,
            settings.cross_spectra,
            fit_r=(settings.fit_r or TensorFit()) if can_fit else None,
            known_theory=None,
        )

    def spectrometer(self, group: str) -> Spectrometer:
        window, engine = self.setup.windows[group], self.setup.plan.engine
        return Spectrometer(self.survey, group, window, self.kept_edges, engine)

    def window_at(self, nside: int) -> Array:
        return self.setup.windows.at("EB", nside)
