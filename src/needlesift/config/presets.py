"""The shipped configs and instruments, and how settings are laid over them."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .. import snakefile
from ..errors import InputError, suggest
from .reading import merged, read_yaml


def bundled() -> Path:
    """The folder with the Snakefile and config/: inside the wheel, or else the checkout."""
    return Path(snakefile()).parent


@cache
def preset(name: str) -> dict[str, Any]:
    """An instrument, as the keys of an experiment."""
    known = {path.stem: path for path in sorted((bundled() / "config/presets").glob("*.yaml"))}
    if name.lower() not in known:
        raise InputError(f"preset: there is no '{name}'. {suggest(name, known)}")
    return read_yaml(known[name.lower()])


def _named(settings: Any) -> dict[str, Any] | None:
    name = settings.get("preset") if isinstance(settings, dict) else None
    return None if name is None else preset(str(name))


def experiment_with_preset(settings: Any) -> Any:
    instrument = _named(settings)
    return settings if instrument is None else merged(instrument, settings)


def _frequency(channel: Any) -> float | None:
    with suppress(KeyError, TypeError, ValueError):
        return float(channel["frequency_ghz"])
    return None


def _channel_with_preset(channel: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    unused = {"bandwidth_ghz"} if channel.get("bandpass_file") else set()
    # A map with a beam of its own may have been smoothed, and its noise with it.
    if channel.get("fwhm_arcmin") is not None or channel.get("beam_file"):
        unused |= set(defaults) - {"bandwidth_ghz"}
    return {key: value for key, value in defaults.items() if key not in unused} | channel


def observation_with_preset(settings: Any) -> Any:
    """Each channel takes what it leaves open from the preset's channel of the same frequency."""
    instrument = _named(settings)
    if instrument is None or not isinstance(settings.get("channels"), list):
        return settings
    known = {_frequency(channel): channel for channel in instrument["channels"]}
    given = [_frequency(channel) for channel in settings["channels"]]
    channels = [
        _channel_with_preset(channel, known[ghz]) if ghz in known else channel
        for ghz, channel in zip(given, settings["channels"], strict=True)
    ]
    shared = {key: instrument[key] for key in ("label", "depth_at") if key in instrument}
    return shared | settings | {"channels": channels}
