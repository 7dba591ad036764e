"""Foreground emission through PySM's models, for its presets or for the built-in Galaxy."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.sky import component_name, is_galactic, pysm_presets
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..seeds import generator
from ..sphere import pixels

# Of the built-in Galaxy: where its templates hold, and its spectra that no template gives.
REFERENCE_GHZ = {"dust": 353, "synchrotron": 23, "ame": 23, "free_free": 30}
FREE_FREE_BETA, AME_PEAK_GHZ = -2.14, 30


@cache
def ame_emissivity() -> Array:
    """Frequencies in GHz, and the built-in spinning dust there: a log-normal bump."""
    frequencies = np.geomspace(0.05, 5000, 1000)
    return np.array([frequencies, np.exp(-0.5 * (np.log(frequencies / AME_PEAK_GHZ) / 0.45) ** 2)])


def skip_compilation(presets: Sequence[str]) -> None:
    """Run PySM's Galactic models as plain NumPy: compiling takes longer than all their work.

    This sets the process's environment, so it is for jobs of their own.
    """
    if "numba" not in sys.modules and all(map(is_galactic, presets)):
        os.environ.setdefault("NUMBA_DISABLE_JIT", "1")


@contextmanager
def files_from(resolve: Callable[[str], str]) -> Iterator[None]:
    """Route all of PySM's file look-ups through `resolve`. PySM has no hook to stop downloads."""
    from pysm3.utils import RemoteData

    original = RemoteData.get
    RemoteData.get = lambda self, name: str(name) if Path(name).is_absolute() else resolve(name)
    try:
        yield
    finally:
        RemoteData.get = original


def _lines(model: Any, band: Bandpass) -> Array:
    """PySM adds a line only within a range of frequencies, so it integrates the whole band."""
    import pysm3.units as u

    frequencies, transmission = band.table
    values = model.get_emission(frequencies * u.GHz, transmission.copy())
    return values.to_value(u.uK_RJ) * band.rj_to_cmb


def _parts(model: Any) -> list[Any]:
    """The models within a preset, which may be a sum of sums."""
    inner = getattr(model, "components", None)
    return [model] if inner is None else [part for each in inner for part in _parts(each)]


class Foregrounds:
    """PySM models by component name, at one nside, with the resolver of the files they read."""

    def __init__(
        self,
        nside: int,
        models: Mapping[str, Any],
        resolve: Callable[[str], str] = str,
        seed: int = 1,
    ) -> None:
        self.nside, self.models, self._resolve, self.seed = nside, models, resolve, seed
        self._plain = models  # a harder sky replaces `models` with others from the same templates

    def templates(self, component: str, stokes: str) -> list[Array]:
        """A component's maps of I, Q or U at its reference frequency, where its model has such."""
        found = (getattr(part, f"{stokes}_ref", 0) for part in _parts(self._plain[component]))
        return [np.asarray(values) for values in found if np.ndim(values) == 1]

    def maps(
        self, frequency_ghz: float, *, bandwidth_ghz: float = 0, component: str | None = None
    ) -> Array:
        """I, Q and U in µK_CMB, (3, npix), of one component or of all."""
        return self.through(Bandpass.top_hat(frequency_ghz, bandwidth_ghz), component)

    def through(self, band: Bandpass, component: str | None = None, *, shift: float = 0) -> Array:
        """I, Q and U through any band, whose frequencies may be off by the fraction `shift`."""
        seed = generator(self.seed, "band", *band.frequencies_ghz.tolist()).integers(2**32)
        band = band.shifted(1 + shift)
        total = np.zeros((3, 12 * self.nside**2))
        for model in [self.models[component]] if component else self.models.values():
            kind = type(getattr(model, "components", [model])[0]).__name__
            with files_from(self._resolve):
                values = (
                    _lines(model, band) if kind == "COLines" else self._smooth(model, band, seed)
                )
            total[: len(values)] += values
        return total

    def _smooth(self, model: Any, band: Bandpass, seed: np.int64) -> Array:
        import pysm3.units as u

        total: Any = 0
        for frequency, weight in zip(band.frequencies_ghz, band.weights, strict=True):
            # d6 draws its amplitude from the global stream at each call. A band shares one draw.
            np.random.seed(seed)  # noqa: NPY002
            # PySM's dust model leaves Q and U unscaled at exactly its intensity's reference
            # frequency; one step in the last digit avoids that branch.
            values = model.get_emission(np.nextafter(frequency, np.inf) * u.GHz)
            total = total + weight * np.atleast_2d(values.to_value(u.uK_RJ))
        return total

    @classmethod
    def from_presets(
        cls,
        nside: int,
        presets: Sequence[str],
        resolve: Callable[[str], str],
        *,
        seed: int = 1,
        sky_nside: int = 0,
    ) -> "Foregrounds":
        """Presets that draw their small scales get the same ones at every nside up to `sky_nside`."""
        import pysm3

        models = {}
        for preset in presets:
            settings = dict(pysm_presets()[preset])
            if settings.get("class", "").endswith("Realization"):
                settings["seeds"] = generator(seed, preset).integers(2**32, size=3).tolist()
                settings["synalm_lmax"] = min(16384, int(2.5 * max(nside, sky_nside)))
            with files_from(resolve):
                models[component_name(preset)] = pysm3.Sky(
                    nside, component_config={preset: settings}
                )
        return cls(nside, models, resolve, seed)

    @classmethod
    def from_manifest(cls, nside: int, manifest: Mapping[str, Any]) -> "Foregrounds":
        """Presets whose files `download.fetch_presets` has found. This never downloads."""

        def resolve(name: str) -> str:
            path = manifest["files"].get(name, name)
            if not Path(path).is_file():
                raise InputError(
                    f"PySM's template {path} is gone. Fetch it again with --forcerun fetch_pysm."
                )
            return str(path)

        return cls.from_presets(
            nside, manifest["presets"], resolve, seed=manifest["seed"], sky_nside=manifest["nside"]
        )

    @classmethod
    def from_galaxy(cls, nside: int, templates: Mapping[str, Array]) -> "Foregrounds":
        """The built-in Galaxy, from `galaxy.galaxy_templates`."""
        import pysm3
        import pysm3.units as u

        def template(name: str) -> Array:
            return pixels.regrade(templates[name], nside).astype(float)

        def stokes(name: str) -> dict[str, Any]:
            return {f"map_{s}": template(f"{name}_{s.lower()}") * u.uK_RJ for s in "IQU"}

        at = {name: ghz * u.GHz for name, ghz in REFERENCE_GHZ.items()}
        with tempfile.NamedTemporaryFile(suffix=".txt") as emissivity:
            np.savetxt(emissivity.name, ame_emissivity().T)
            ame = pysm3.SpDust(
                map_I=template("ame_i") * u.uK_RJ,
                freq_ref_I=at["ame"],
                emissivity=emissivity.name,
                freq_peak=template("ame_peak") * u.GHz,
                freq_ref_peak=AME_PEAK_GHZ * u.GHz,
                nside=nside,
            )
        models = {
            "dust": pysm3.ModifiedBlackBody(
                **stokes("dust"),
                freq_ref_I=at["dust"],
                freq_ref_P=at["dust"],
                map_mbb_index=template("dust_beta"),
                map_mbb_temperature=template("dust_temperature"),
                unit_mbb_temperature="K",
                nside=nside,
            ),
            "synchrotron": pysm3.PowerLaw(
                **stokes("synchrotron"),
                freq_ref_I=at["synchrotron"],
                freq_ref_P=at["synchrotron"],
                map_pl_index=template("synchrotron_beta"),
                nside=nside,
            ),
            "ame": ame,
            "free_free": pysm3.PowerLaw(
                map_I=template("free_free_i") * u.uK_RJ,
                freq_ref_I=at["free_free"],
                map_pl_index=FREE_FREE_BETA,
                has_polarization=False,
                nside=nside,
            ),
        }
        return cls(nside, models)
