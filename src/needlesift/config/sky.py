"""Settings of the simulated sky."""

import math
import re
import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..errors import InputError, suggest
from .base import MAX_NSIDE, Frequency, NonNegative, Nside, Positive, Settings
from .channel import ChannelSettings, Detector, MapLayout


class Cosmology(Settings):
    """Planck's 2018 best fit, with tensors."""

    r: NonNegative = 0.1
    """The tensor-to-scalar ratio."""
    ombh2: Positive = 0.0223828
    """The baryon density Ω_b·h²."""
    omch2: Positive = 0.1201075
    """The density of cold dark matter, Ω_c·h²."""
    h0: float = Field(default=67.32117, ge=20, le=150)
    """The Hubble constant in km/s/Mpc."""
    tau: float = Field(default=0.05430842, ge=0.01, le=0.8)
    """The optical depth to reionisation."""
    a_s: float = Field(default=2.100549e-9, gt=0, le=2e-8)
    """The scalar amplitude."""
    n_s: Positive = 0.9660499
    """The scalar index."""
    mnu_ev: NonNegative = 0.06
    """The sum of the neutrinos' masses."""


_WEBSKY_GHZ = dict.fromkeys(("WebSkyCIB", "WebSkyRadioGalaxies"), (17, 1080))
_COMPONENTS = {"d": "dust", "s": "synchrotron", "a": "ame", "f": "free_free"}


def component_name(preset: str) -> str:
    """dust for d1 and so on; other presets keep their own name."""
    return _COMPONENTS.get(re.sub(r"\d+$", "", preset), preset)


def is_galactic(preset: str) -> bool:
    """Whether a PySM preset is dust, synchrotron, AME or free-free."""
    return component_name(preset) != preset


@cache
def pysm_presets() -> dict[str, Any]:
    """Read from PySM's data file, since importing PySM takes seconds."""
    spec = find_spec("pysm3")
    assert spec is not None and spec.origin is not None
    return tomllib.loads((Path(spec.origin).parent / "data" / "presets.cfg").read_text("utf-8"))


def template_nside(preset: str, nside: int) -> int:
    """The resolution of the files that PySM reads to make a preset's sky at `nside`."""
    settings = pysm_presets()[preset]
    if "available_nside" in settings:
        return min(settings["available_nside"], key=lambda offered: abs(offered - nside))
    if settings.get("class") == "COLines":
        return 512 if nside <= 512 else 2048
    return min(settings.get("max_nside", 512), 2048 if is_galactic(preset) else MAX_NSIDE)


class ForegroundFile(MapLayout):
    """One channel's foregrounds, through its band. `fwhm_arcmin` is the beam that they have."""

    file: str
    """The HEALPix map. Its blank pixels leave the footprint."""
    frequency_ghz: Frequency
    """The frequency of the map's channel."""
    label: str | None = None
    """The label of the map's channel, if two channels share its frequency."""
    fwhm_arcmin: NonNegative = 0
    """The beam that the map already has, which is undone."""


class Sky(Settings):
    source: Literal["builtin", "pysm", "files", "none"] = "builtin"
    """Where the foregrounds come from. With `files`, set the three studies to `null`."""
    complexity: Literal["plain", "rough", "layered"] = "plain"
    """Makes the built-in Galaxy, or PySM's `d1 s1`, [harder to
    clean](method/simulations.md#the-skies)."""
    files: list[ForegroundFile] = []
    """For `source: files`: [a map](#a-map-of-foregrounds) for each channel of each experiment."""
    presets: list[str] = Field(default=["d1", "s1", "a1", "f1"], min_length=1)
    """Any of PySM's foreground presets but `rg3`, which comes smoothed. `co1` to `co3` need channels
    with bands. `d9` to `d12` and `s4` to `s7` read templates of nside 2048, which takes about 6 GB."""
    nside: Nside = 512
    """The resolution of the built-in templates, and of the studies' intensity maps."""
    seed: int = Field(default=1, ge=0)
    """Fixes the built-in Galaxy, what `complexity` adds, and the random presets `d6`, `d11` and `s6`."""
    url: str = "https://portal.nersc.gov/project/cmb/pysm-data"
    """The server of those of PySM's files that are not under `PYSM_LOCAL_DATA`."""
    cache: str | None = None
    """The folder that keeps the downloads; by default `resources/pysm`."""
    download_attempts: int = Field(default=3, ge=1, le=20)
    """How often a download is tried."""

    @field_validator("presets")
    @classmethod
    def _known_presets(cls, presets: list[str]) -> list[str]:
        known = pysm_presets()
        families = [re.sub(r"\d+$", "", preset) for preset in presets]
        for preset, family in zip(presets, families, strict=True):
            if preset not in known:
                raise ValueError(f"PySM has no preset '{preset}'. {suggest(preset, known)}")
            if family == "c":
                raise ValueError(
                    f"'{preset}' is a CMB, which the workflow draws itself. Remove it."
                )
            if "pre_applied_beam" in known[preset]:
                raise ValueError(
                    f"'{preset}' comes with a beam applied, which the channels' beams would add to. "
                    "Use rg1, or give its maps as 'files' with their 'fwhm_arcmin'."
                )
            if families.count(family) > 1 and len(family) == 1:
                raise ValueError(f"two presets model the same component as '{preset}'. Keep one.")
        return presets

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.source == "files" and not self.files:
            raise ValueError("'source: files' needs 'files', with a map for each channel.")
        known = self.source == "builtin" or (
            self.source == "pysm" and {"d1", "s1"} <= set(self.presets)
        )
        if self.complexity != "plain" and not known:
            raise ValueError(
                f"'complexity: {self.complexity}' is defined for the built-in Galaxy and for PySM "
                "with d1 and s1. Choose one of those, or 'complexity: plain'."
            )
        return self

    def check_channels(self, channels: Sequence[ChannelSettings]) -> None:
        """Refuse presets that PySM would silently leave out of these channels."""
        for preset in self.presets if self.source == "pysm" and channels else ():
            kind = pysm_presets()[preset].get("class", "")
            if kind == "COLines" and not any(c.bandwidth_ghz or c.bandpass_file for c in channels):
                raise InputError(
                    f"sky.presets: '{preset}' is line emission, which needs a band to fall into. Give "
                    "the channels a 'bandwidth_ghz' or a 'bandpass_file'."
                )
            low, high = _WEBSKY_GHZ.get(kind, (0, math.inf))
            for c in channels:
                if not low + c.bandwidth_ghz / 2 <= c.frequency_ghz <= high - c.bandwidth_ghz / 2:
                    raise InputError(
                        f"sky.presets: '{preset}' has maps from {low} to {high} GHz, which leaves "
                        f"out the channel at {c.frequency_ghz:g} GHz. Drop either."
                    )

    def file_for(self, channel: Detector) -> ForegroundFile:
        """The entry of `files` at a channel's frequency; labels tell apart those that share one."""
        found = [entry for entry in self.files if entry.frequency_ghz == channel.frequency_ghz]
        if len(found) > 1:
            found = [entry for entry in found if entry.label == channel.label]
        if len(found) != 1:
            raise InputError(
                f"sky.files: the channel at {channel.frequency_ghz:g} GHz needs exactly one map. "
                "Add one with that 'frequency_ghz'; if there are several, give the channel and its "
                "map the same 'label'."
            )
        return found[0]

    @property
    def label(self) -> str:
        """What every figure and table says of its sky."""
        made = "" if self.complexity == "plain" else f" ({self.complexity})"
        return {
            "builtin": f"built-in synthetic Galaxy{made}, not the paper's sky",
            "pysm": f"PySM {' '.join(self.presets)}{made}",
            "files": "foregrounds from files",
            "none": "no foregrounds",
        }[self.source]
