"""The choices that follow from the channels' descriptions: fields, resolution, beam and noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.base import MAX_CHANNELS
from ..config.cleaning import check_method, template_indices
from ..config.observation import Analysis
from ..config.run import resolve_engine
from ..errors import InputError
from ..sphere import harmonics, pixels
from ..sphere.frames import common_frame
from ..sphere.pixel_window import pixel_window
from .observation import beam_ratio
from .sources import Layer, Source

# Where the output beam is weaker than this, there is nothing left to measure.
_ERASED = 1e-3


@dataclass(frozen=True)
class Plan:
    """`beam` is the output's B_ℓ, and `ratios` takes each channel to it, (channels, lmax + 1).

    `noise` says, for T and for P, whether it is known from "splits", "depths" or is "unknown".
    """

    sources: Sequence[Source]
    mask: Layer | None
    settings: Analysis
    stokes: str
    frame: str | None
    nside: int
    beam: Array
    fwhm_arcmin: float | None
    ratios: Array
    target: int | None
    templates: list[tuple[int, int]]
    noise: dict[str, str]
    engine: str

    @property
    def lmax(self) -> int:
        return len(self.beam) - 1

    @property
    def fields(self) -> str:
        return {"I": "T", "QU": "EB", "IQU": "TEB"}[self.stokes]

    @property
    def work_nside(self) -> int:
        """The resolution of masks and spectra, which need no more than lmax asks."""
        return min(self.nside, max(128, pixels.nside_for(self.lmax)))

    def noise_of(self, field: str) -> str:
        return self.noise["T" if field == "T" else "P"]


def _stokes(sources: Sequence[Source], wanted: str | None) -> str:
    if wanted is None and len({source.stokes for source in sources}) > 1:
        held = "; ".join(f"{source.name}: {source.stokes}" for source in sources)
        raise InputError(f"The channels hold different maps ({held}). Set 'stokes' to I or QU.")
    wanted = wanted or sources[0].stokes
    for source in sources:
        if wanted not in source.stokes:
            raise InputError(
                f"{source.name}: it holds {source.stokes}, but 'stokes' asks for {wanted}. Change "
                "'stokes' or its 'columns'."
            )
    return wanted


def _all_or_none(sources: Sequence[Source], has: list[bool], key: str) -> bool:
    if any(has) and not all(has):
        raise InputError(
            f"{sources[has.index(False)].name}: '{key}' is set for other channels but not this one. "
            "Set it for all, or for none."
        )
    return all(has)


def _noise(sources: Sequence[Source]) -> dict[str, str]:
    if _all_or_none(sources, [source.has_splits for source in sources], "splits"):
        return {"T": "splits", "P": "splits"}
    kinds = {}
    for kind, key in (("T", "depth_t_uk_arcmin"), ("P", "depth_p_uk_arcmin")):
        stated = [getattr(source.detector, key) is not None for source in sources]
        kinds[kind] = "depths" if _all_or_none(sources, stated, key) else "unknown"
    return kinds


def _output_beam(reference: Source, nside: int, settings: Analysis) -> Array:
    coarsest = min(nside, reference.nside)
    lmax = settings.lmax or 2 * coarsest
    if lmax >= 3 * coarsest:
        raise InputError(
            f"lmax = {lmax} is too high for nside = {coarsest}. Lower 'lmax' to {3 * coarsest - 1} "
            f"or less; {2 * coarsest} is the default."
        )
    beam = reference.beam_window(lmax)
    if settings.fwhm_arcmin is not None:
        beam = harmonics.gaussian_beam(settings.fwhm_arcmin, lmax)
    usable = int(np.logical_and.accumulate(beam >= _ERASED).sum())
    if usable <= (settings.lmax or 8):
        raise InputError(
            f"The output beam ends at ℓ = {usable - 1}. Lower 'lmax', or check 'fwhm_arcmin' and "
            f"the beam of {reference.name}."
        )
    beam = beam[:usable]
    return beam * pixel_window(nside, usable - 1) if settings.pixel_window else beam


def _ratio(source: Source, beam: Array, settings: Analysis) -> Array:
    lmax = len(beam) - 1
    own = source.beam_window(lmax)
    if settings.pixel_window:
        own = own * pixel_window(source.nside, lmax)
    # A coarser map is trusted as far as its transform is accurate.
    limit = (
        3 * source.nside - 1 if (settings.lmax or np.inf) < 3 * source.nside else 2 * source.nside
    )
    return beam_ratio(own * (np.arange(lmax + 1) <= limit), beam)


def make_plan(
    sources: Sequence[Source], mask: Layer | None, settings: Analysis, methods: Sequence[str]
) -> Plan:
    """Raise an InputError for whatever is wrong that needs no pixel to see."""
    if not 2 <= len(sources) <= MAX_CHANNELS:
        raise InputError(f"channels: there are {len(sources)}. Give 2 to {MAX_CHANNELS}.")
    frequencies = [source.detector.frequency_ghz for source in sources]
    target, templates = template_indices(frequencies, settings.target_ghz, settings.templates)
    for method in methods:
        check_method(method, frequencies, target is not None and bool(templates), settings.cleaning)
    sharpest = min(sources, key=lambda source: (source.half_power_fwhm_arcmin, -source.nside))
    reference = sharpest if target is None else sources[target]
    nside = settings.nside or reference.nside
    beam = _output_beam(reference, nside, settings)
    if settings.bin_edges and settings.bin_edges[-1] > len(beam):
        raise InputError(
            f"bin_edges: they pass lmax = {len(beam) - 1}. End them at {len(beam)} or less."
        )
    ratios = np.array([_ratio(source, beam, settings) for source in sources])
    if not (ratios[:, -1].any() if target is None else ratios[target, -1]):
        raise InputError(
            f"{reference.name}: its beam has erased ℓ = {len(beam) - 1}, which the output needs. "
            "Lower 'lmax' or raise 'fwhm_arcmin'."
        )
    layers = [layer for layer in (mask, *(source.hits for source in sources)) if layer]
    frames = {item.name: item.frame for item in sources} | {x.name: x.frame for x in layers}
    fwhm = settings.fwhm_arcmin
    if fwhm is None and not isinstance(reference.beam, np.ndarray):
        fwhm = reference.beam
    stokes, noise = _stokes(sources, settings.stokes), _noise(sources)
    if settings.fit_r and (stokes == "I" or noise["P"] == "unknown"):
        raise InputError(
            "fit_r: this needs Q and U, and their noise. Give 'depth_p_uk_arcmin' or 'splits'."
        )
    return Plan(
        sources=sources,
        mask=mask,
        settings=settings,
        stokes=stokes,
        frame=common_frame(frames),
        nside=nside,
        beam=beam,
        fwhm_arcmin=fwhm,
        ratios=ratios,
        target=target,
        templates=templates,
        noise=noise,
        engine=resolve_engine(settings.engine),
    )
