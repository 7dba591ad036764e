"""The sources that an observation file names. Only their headers are read here."""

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
from ..formats.healpix_file import HealpixFile
from .layers import Layer, open_layer
from .plan import Plan, make_plan
from .response import Response
from .sources import Source


def load_observation(path: PathLike) -> ObservationFile:
    return validate(ObservationFile, read_yaml(path), f"Invalid observation file {path}")


class StokesReader:
    """One file of a channel, with the factor that takes each Stokes map to µK_CMB and COSMO."""

    def __init__(
        self, path: str, channel: MapLayout, band: Bandpass, default_unit: str | None = None
    ) -> None:
        self.file = file = HealpixFile.open(
            path, ordering=channel.ordering, frame=channel.frame, hdu=channel.hdu
        )
        self.columns = find_stokes(file, channel.columns)  # type: ignore[arg-type]
        self._named = channel.columns is not None
        stated = [file.units[i] for i in self.columns.values() if units.is_stated(file.units[i])]
        # Many files label their first column alone.
        fallback = stated[0] if len(set(stated)) == 1 else default_unit
        self.factors = {}
        for stokes, column in self.columns.items():
            own = file.units[column] if units.is_stated(file.units[column]) else fallback
            self.factors[stokes] = units.to_uk_cmb(
                channel.unit or own, band, path, antenna=file.antenna
            )
        convention = channel.convention or file.convention or "cosmo"
        if "U" in self.columns:
            if convention not in ("cosmo", "iau"):
                raise InputError(
                    f"{path}: POLCCONV = {convention} is not known. Set 'convention' to cosmo or iau."
                )
            self.factors["U"] *= -1 if convention == "iau" else 1

    @property
    def layout(self) -> tuple[int, str | None, str]:
        """The nside, the frame and the Stokes letters."""
        return self.file.nside, self.file.frame, "".join(self.columns)

    def __call__(self, stokes: str) -> Array:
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


def _source(channel: ChannelFile, unit: str | None, hits: Layer | None) -> Source:
    response = Response.of(channel)
    parts, simulations = (
        [StokesReader(path, channel, response.bandpass, unit) for path in paths]
        for paths in (channel.files, channel.noise_simulations or ())
    )
    first = parts[0]
    for reader in (*parts, *simulations):
        if reader.layout != first.layout:
            raise InputError(
                f"{reader.file.path}: it differs from {first.file.path} in nside, frame or Stokes "
                "columns. A channel's 'splits' and 'noise_simulations' must agree in those."
            )
    nside, frame, stokes = first.layout
    return Source(first.file.path, response, nside, stokes, parts, frame, hits, simulations)


def open_sources(observation: ObservationFile) -> list[Source]:
    # Channels that name the same hit map share one layer, which is then read once.
    open_hits = cache(partial(open_layer, hits=True))
    sources = []
    for channel in observation.channels:
        hits = channel.hits or observation.hits
        sources.append(_source(channel, observation.unit, open_hits(hits) if hits else None))
    return sources


def _refuse_repeats(sources: list[Source]) -> None:
    seen = set()
    for reader in (r for source in sources for r in (*source.parts, *source.noise_simulations)):
        assert isinstance(reader, StokesReader)
        status = Path(reader.file.path).stat()
        identity = (
            status.st_dev,
            status.st_ino,
            *(reader.file.columns[i] for i in reader.columns.values()),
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
    _refuse_repeats(sources)
    mask = open_layer(observation.mask) if observation.mask else None
    return make_plan(sources, mask, observation, methods)
