"""The sources that an observation file names. Only their headers are read here."""

from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path

import numpy as np

from ..arrays import Array, PathLike
from ..config.base import validate
from ..config.channel import MapLayout
from ..config.observation import ChannelFile, ObservationFile
from ..config.reading import read_yaml
from ..emission import units
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..formats.columns import find_stokes
from ..formats.maps import open_map
from .layers import Layer, open_layer
from .plan import Plan, make_plan
from .response import Response
from .sources import Reader, Reading, Source


def load_observation(path: PathLike) -> ObservationFile:
    return validate(ObservationFile, read_yaml(path), f"Invalid observation file {path}")


class StokesReader:
    """One file of a channel. Its `reading` says what takes each Stokes map to µK_CMB and COSMO."""

    def __init__(
        self, path: str, channel: MapLayout, band: Bandpass, default_unit: str | None = None
    ) -> None:
        self.file = file = open_map(
            path, ordering=channel.ordering, frame=channel.frame, hdu=channel.hdu
        )
        self.columns = find_stokes(file, channel.columns)  # type: ignore[arg-type]
        self.stokes, self._named = "".join(self.columns), channel.columns is not None
        stated = {
            s: file.units[i] for s, i in self.columns.items() if units.is_stated(file.units[i])
        }
        # Many files label their first column alone.
        fallback = next(iter(stated.values())) if len(set(stated.values())) == 1 else default_unit
        own = {s: channel.unit or stated.get(s) or fallback or "" for s in self.columns}
        convention = channel.convention or file.convention or "cosmo"
        if "U" in self.columns and convention not in ("cosmo", "iau"):
            raise InputError(
                f"{path}: POLCCONV = {convention} is not known. Set 'convention' to cosmo or iau."
            )
        self.reading = Reading(
            {s: file.names[i] for s, i in self.columns.items()},
            own,
            {s: units.to_uk_cmb(unit, band, path, antenna=file.antenna) for s, unit in own.items()},
            "U" in self.columns and convention == "iau",
        )

    @property
    def layout(self) -> tuple[object, ...]:
        """What the files of one channel must have in common."""
        return self.file.nside, self.file.grid, self.file.frame, self.stokes

    def __call__(self, stokes: str) -> Array:
        maps = self.file.read([self.columns[name] for name in stokes])
        if "U" in stokes and not self._named:
            # healpy names any pair of maps Q and U, a map with its hit counts too.
            u = maps[-1, :0] if np.any(maps[-1] < 0) else maps[-1][~np.isnan(maps[-1])]
            if u.any() and np.all(u == np.round(u)):
                raise InputError(
                    f"{self.file.path}: its U column holds counts, not polarisation. Set 'columns', "
                    "such as {I: 0}."
                )
        maps *= self.reading.multipliers(stokes).astype(maps.dtype)
        return maps


def _source(channel: ChannelFile, unit: str | None, hits: Layer | None) -> Source:
    stated = Response.of(channel)
    first = StokesReader(channel.files[0], channel, stated.bandpass, unit)
    response = stated.for_unit(first.reading.units[first.stokes[0]])
    reader_of = partial(StokesReader, channel=channel, band=response.bandpass, default_unit=unit)
    if response is not stated:  # its factors go with the band
        first = reader_of(channel.files[0])
    parts = [first, *map(reader_of, channel.files[1:])]
    simulations = list(map(reader_of, channel.noise_simulations or ()))
    for reader in (*parts, *simulations):
        if reader.layout != first.layout:
            raise InputError(
                f"{reader.file.path}: it differs from {first.file.path} in nside or grid, frame or "
                "Stokes columns. A channel's 'splits' and 'noise_simulations' must agree in those."
            )
    of_e = list(map(reader_of, channel.e_simulations or ()))
    for reader in of_e:
        if reader.layout[:-1] != first.layout[:-1] or "QU" not in reader.stokes:
            raise InputError(
                f"{reader.file.path}: 'e_simulations' must hold Q and U, with the nside or grid and the "
                f"frame of {first.file.path}. Convert it."
            )
    file, readings = first.file, [reader.reading for reader in parts]
    return Source(
        file.path,
        response,
        file.nside,
        first.stokes,
        parts,
        file.frame,
        hits,
        simulations,
        file.grid,
        readings,
        of_e,
        len(of_e),
    )


def open_sources(observation: ObservationFile) -> list[Source]:
    # Channels that name the same hit map share one layer, which is then read once.
    open_hits = cache(partial(open_layer, hits=True))
    sources = []
    for channel in observation.channels:
        hits = channel.hits or observation.hits
        sources.append(_source(channel, observation.unit, open_hits(hits) if hits else None))
    return sources


def _refuse_repeats(readers: Iterable[Reader]) -> None:
    seen = set()
    for reader in readers:
        assert isinstance(reader, StokesReader)
        status = Path(reader.file.path).stat()
        identity = (
            status.st_dev,
            status.st_ino,
            *(reader.file.place(i) for i in reader.columns.values()),
        )
        if identity in seen:
            raise InputError(
                f"{reader.file.path}: the same map is given twice in 'channels'. Remove one."
            )
        seen.add(identity)


def plan_observation(observation: ObservationFile, methods: list[str]) -> Plan:
    """Check all that the headers can tell, and fix the analysis."""
    observation.figures.check_style()
    sources = open_sources(observation)
    maps = [read for source in sources for read in (*source.parts, *source.noise_simulations)]
    # Channels with one beam and filter may share their skies of E.
    for readers in (maps, *([*source.parts, *source.e_simulations] for source in sources)):
        _refuse_repeats(readers)
    mask = open_layer(observation.mask) if observation.mask else None
    return make_plan(sources, mask, observation, methods)
