"""The sources that an observation file names. Only their headers are read here."""

from functools import cache, partial
from pathlib import Path

import numpy as np

from ..arrays import Array, PathLike
from ..config.base import validate
from ..config.experiment import MapFile
from ..config.observation import ChannelFile, ObservationFile
from ..config.reading import read_yaml
from ..emission import units
from ..errors import InputError
from ..formats.beams import read_beam
from ..formats.columns import find_stokes, single_column
from ..formats.healpix_file import HealpixFile
from .plan import Plan, make_plan
from .sources import Layer, Source


def load_observation(path: PathLike) -> ObservationFile:
    return validate(ObservationFile, read_yaml(path), f"Invalid observation file {path}")


def open_layer(settings: MapFile, *, hits: bool = False) -> Layer:
    file = HealpixFile.open(settings.file, ordering=settings.ordering, frame=settings.frame)
    column = single_column(file, settings.column, hits=hits)
    premultiplied = getattr(settings, "premultiplied", None)
    return Layer(
        file.path, lambda: np.nan_to_num(file.read([column])[0]), file.frame, premultiplied
    )


class _ChannelReader:
    """One file of a channel, with the factor that takes each Stokes map to µK_CMB and COSMO."""

    def __init__(self, path: str, channel: ChannelFile, default_unit: str | None) -> None:
        self.file = file = HealpixFile.open(path, ordering=channel.ordering, frame=channel.frame)
        self.columns = find_stokes(file, channel.columns)  # type: ignore[arg-type]
        self._named = channel.columns is not None
        stated = [file.units[i] for i in self.columns.values() if units.is_stated(file.units[i])]
        # Many files label their first column alone.
        fallback = stated[0] if len(set(stated)) == 1 else default_unit
        self.factors = {}
        for stokes, column in self.columns.items():
            own = file.units[column] if units.is_stated(file.units[column]) else fallback
            self.factors[stokes] = units.to_uk_cmb(channel.unit or own, channel.frequency_ghz, path)
        convention = channel.convention or file.convention or "cosmo"
        if "U" in self.columns:
            if convention not in ("cosmo", "iau"):
                raise InputError(
                    f"{path}: POLCCONV = {convention} is not known. Set 'convention' to cosmo or iau."
                )
            self.factors["U"] *= -1 if convention == "iau" else 1

    def read(self, stokes: str) -> Array:
        maps = self.file.read([self.columns[name] for name in stokes])
        if "U" in stokes and not self._named:
            # healpy names any pair of maps Q and U, a map with its hit counts too.
            u = maps[-1][~np.isnan(maps[-1])]
            if u.any() and u.min() >= 0 and np.all(u == np.round(u)):
                raise InputError(
                    f"{self.file.path}: its U column holds counts, not polarisation. Set 'columns', "
                    "such as {I: 0}."
                )
        maps *= np.array([[self.factors[name]] for name in stokes])
        return maps


def _source(channel: ChannelFile, readers: list[_ChannelReader], hits: Layer | None) -> Source:
    first = readers[0]
    if len({(r.file.nside, r.file.frame, "".join(r.columns)) for r in readers}) > 1:
        raise InputError(
            f"{first.file.path}: its two 'splits' differ in nside, frame or Stokes columns. Give "
            "two halves of the same map."
        )
    return Source(
        name=first.file.path,
        detector=channel,
        nside=first.file.nside,
        stokes="".join(first.columns),
        beam=read_beam(channel.beam_file) if channel.beam_file else channel.fwhm_arcmin or 0.0,
        read=lambda stokes: [reader.read(stokes) for reader in readers],
        has_splits=len(readers) == 2,
        frame=first.file.frame,
        hits=hits,
    )


def plan_observation(observation: ObservationFile, methods: list[str]) -> Plan:
    """Check all that the headers can tell, and fix the analysis."""
    sources, seen = [], set()
    # Channels that name the same hit map share one layer, which is then read once.
    open_hits = cache(partial(open_layer, hits=True))
    for channel in observation.channels:
        readers = [_ChannelReader(path, channel, observation.unit) for path in channel.files]
        for reader in readers:
            status = Path(reader.file.path).stat()
            identity = (status.st_dev, status.st_ino, *reader.columns.values())
            if identity in seen:
                raise InputError(
                    f"{reader.file.path}: the same map is given twice in 'channels'. Remove one."
                )
            seen.add(identity)
        hits = channel.hits or observation.hits
        sources.append(_source(channel, readers, open_hits(hits) if hits else None))
    mask = open_layer(observation.mask) if observation.mask else None
    return make_plan(sources, mask, observation, methods)
