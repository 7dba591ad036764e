"""The choices that follow from the channels' descriptions: fields, resolution, beam and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..config.base import MAX_CHANNELS, MAX_NSIDE
from ..config.cleaning import check_method, template_indices
from ..config.observation import Analysis
from ..config.run import resolve_engine
from ..errors import InputError
from ..sphere import harmonics, pixels, precision
from ..sphere.frames import common_frame
from ..sphere.pixel_window import pixel_window
from .components import responses_to
from .layers import Layer
from .resolution import Resolution, common_transfers, highest_ell, reach_of
from .sources import FIELDS, Source

# Where the output beam is weaker than this, there is nothing left to measure.
_ERASED = 1e-3
_MOST_REFINEMENT = 64
_LEAST_WORK_NSIDE = 128


@dataclass(frozen=True)
class Plan:
    """`ratios` takes each channel to the output's `resolution`, (channels, fields, lmax + 1).

    `noise` says, for T and for P, whether it is known from "simulations", "splits" or "depths",
    or is "unknown".
    """

    sources: Sequence[Source]
    mask: Layer | None
    settings: Analysis
    stokes: str
    frame: str | None
    nside: int
    resolution: Resolution
    fwhm_arcmin: float | None
    ratios: Array
    target: int | None
    templates: list[tuple[int, int]]
    noise: dict[str, str]
    engine: str

    @property
    def lmax(self) -> int:
        return self.resolution.lmax

    @property
    def labels(self) -> list[str]:
        return [source.response.detector.title for source in self.sources]

    @property
    def fields(self) -> str:
        return self.resolution.fields

    @property
    def work_nside(self) -> int:
        """The resolution of masks and spectra, which need no more than lmax asks."""
        return min(self.nside, max(_LEAST_WORK_NSIDE, pixels.nside_for(self.lmax)))

    @property
    def on_car(self) -> Source | None:
        """The first channel on a CAR grid, on which the cleaned map is written too."""
        return next((source for source in self.sources if source.grid), None)

    def noise_of(self, field: str) -> str:
        return self.noise["T" if field == "T" else "P"]

    @property
    def memory_bytes(self) -> float:
        """About the peak: one channel's maps at a time, all alms, and one field's finest needlets."""
        parts, rows, channels = len(self.sources[0].parts), len(self.stokes), len(self.sources)
        finest = max(self.nside, *(source.nside for source in self.sources))
        images = max(source.grid.size if source.grid else 0 for source in self.sources)
        maps = (12 * finest**2 + images) * (rows * (parts + 2) + 3)
        alms = self.lmax**2 * channels * (rows * parts + 2)
        # In single precision, indices and the coupling matrices still take their eight bytes.
        size = 5 if self.work_nside >= precision.SINGLE_FROM_NSIDE and not images else 8
        return size * (maps + alms + 12 * self.work_nside**2 * (2 * channels + 4))

    def described(self) -> "Plan":
        """Without the means to read pixels, so that it can be pickled."""
        return replace(self, sources=[source.described() for source in self.sources], mask=None)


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


def _same_count(sources: Sequence[Source], counts: list[int], key: str) -> bool:
    if _all_or_none(sources, [count > 1 for count in counts], key) and len(set(counts)) > 1:
        odd = next(i for i, count in enumerate(counts) if count != counts[0])
        raise InputError(
            f"{sources[odd].name}: it has {counts[odd]} '{key}', but {sources[0].name} has "
            f"{counts[0]}. Give every channel the same number."
        )
    return counts[0] > 1


def _noise(sources: Sequence[Source], stokes: str) -> dict[str, str]:
    if _same_count(sources, [len(s.noise_simulations) for s in sources], "noise_simulations"):
        return {"T": "simulations", "P": "simulations"}
    if _same_count(sources, [len(source.parts) for source in sources], "splits"):
        return {"T": "splits", "P": "splits"}
    kinds = {}
    for kind, key in (("T", "depth_t_uk_arcmin"), ("P", "depth_p_uk_arcmin")):
        used = "I" in stokes if kind == "T" else "QU" in stokes
        stated = [used and source.response.detector.depth(kind) is not None for source in sources]
        kinds[kind] = "depths" if _all_or_none(sources, stated, key) else "unknown"
    return kinds


def _output_beams(reference: Source, fields: str, nside: int, settings: Analysis) -> Array:
    coarsest = min(nside, reference.nside)
    lmax = settings.lmax or 2 * coarsest
    if lmax > (highest := highest_ell(coarsest, reference.grid)):
        grid = reference.grid if highest < 3 * coarsest - 1 else f"nside = {coarsest}"
        raise InputError(
            f"lmax = {lmax} is too high for {grid}. Lower 'lmax' to {highest} or less; "
            f"{2 * coarsest} is the default."
        )
    beams = reference.response.beams(fields, lmax)
    if settings.fwhm_arcmin is not None:
        beams[:] = harmonics.gaussian_beam(settings.fwhm_arcmin, lmax)
    usable = int(np.logical_and.accumulate(beams.min(axis=0) >= _ERASED).sum())
    if usable <= (settings.lmax or 8):
        raise InputError(
            f"The output beam ends at ℓ = {usable - 1}. Lower 'lmax', or check 'fwhm_arcmin' and "
            f"the beam of {reference.name}."
        )
    beams = beams[:, :usable]
    return beams * pixel_window(nside, usable - 1) if settings.pixel_window else beams


def make_plan(
    sources: Sequence[Source], mask: Layer | None, settings: Analysis, methods: Sequence[str]
) -> Plan:
    """Raise an InputError for whatever is wrong that needs no pixel to see."""
    if not 2 <= len(sources) <= MAX_CHANNELS:
        raise InputError(f"channels: there are {len(sources)}. Give 2 to {MAX_CHANNELS}.")
    frequencies = [source.response.detector.frequency_ghz for source in sources]
    target, templates = template_indices(frequencies, settings.target_ghz, settings.templates)
    for method in methods:
        check_method(
            method,
            frequencies,
            target is not None and bool(templates),
            settings.cleaning,
            settings.component,
        )
    sharpest = min(sources, key=lambda s: (s.response.half_power_fwhm_arcmin, -s.nside))
    reference = sharpest if target is None else sources[target]
    needed = max(_LEAST_WORK_NSIDE, pixels.nside_for(settings.lmax)) if settings.lmax else MAX_NSIDE
    nside = settings.nside or reference.at_most(needed).nside
    sources = [source.at_most(nside) for source in sources]
    stokes = _stokes(sources, settings.stokes or ("I" if settings.component == "tsz" else None))
    bands = [source.response.bandpass for source in sources]
    for spectrum in (settings.component, *settings.cleaning.deproject) if methods else ():
        responses_to(spectrum, bands, settings.cleaning)
    if settings.cross_spectra and stokes == "I":
        raise InputError("cross_spectra: these need Q and U. Give those maps, or set it to false.")
    if settings.fit_r and settings.component != "cmb":
        raise InputError("fit_r: this needs 'component: cmb'. Remove one of the two.")
    fields, noise = FIELDS[stokes], _noise(sources, stokes)
    if with_skies := [source for source in sources if source.e_count]:
        _same_count(with_skies, [source.e_count for source in with_skies], "e_simulations")
    if nside > _MOST_REFINEMENT * max(source.nside for source in sources):
        raise InputError(
            f"nside: {nside} is more than {_MOST_REFINEMENT} times that of any map, which adds "
            "nothing. Lower it."
        )
    beams = _output_beams(reference, fields, nside, settings)
    lmax = beams.shape[1] - 1
    transfers = common_transfers([source.response for source in sources], fields, lmax)
    resolution = Resolution(
        fields, beams, transfers, bool(settings.pixel_window), settings.lmax is not None
    )
    if settings.bin_edges and settings.bin_edges[-1] > lmax + 1:
        raise InputError(f"bin_edges: they pass lmax = {lmax}. End them at {lmax + 1} or less.")
    ratios = np.array([resolution.ratios(s.response, s.nside, s.grid) for s in sources])
    whole = reach_of(ratios) == lmax
    if not (whole.any() if target is None else whole[target]):
        raise InputError(
            f"{reference.name}: its beam has erased ℓ = {lmax}, which the output needs. "
            "Lower 'lmax' or raise 'fwhm_arcmin'."
        )
    layers = [layer for layer in (mask, *(source.hits for source in sources)) if layer]
    frames = {item.name: item.frame for item in sources} | {x.name: x.frame for x in layers}
    fwhm = settings.fwhm_arcmin
    if fwhm is None and not isinstance(reference.response.beam, np.ndarray):
        fwhm = reference.response.beam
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
        resolution=resolution,
        fwhm_arcmin=fwhm,
        ratios=ratios,
        target=target,
        templates=templates,
        noise=noise,
        engine=resolve_engine(settings.engine, lmax),
    )
