"""A fit of our own SACC files takes over the settings of the fit to their maps."""

from typing import Any

from ..config.base import validate
from ..config.observation import BandpowerFit
from ..config.priors import LIMITS, all_channel_parameters
from ..findings import Finding, note
from ..formats.bandpower_file import BandpowerFile, EarlierFit


def _of_the_model(settings: BandpowerFit, earlier: EarlierFit) -> list[Finding]:
    """A note if the maps had another model of the foregrounds. It is not taken over: a fit gives both."""
    model = earlier.settings.get("foregrounds", settings.foregrounds)
    if model == settings.foregrounds or "foregrounds" in settings.model_fields_set:
        return []
    text = f"This file's maps were fitted with 'foregrounds: {model}'. Compare with that model's r."
    return [note("earlier_settings", text)]


def with_earlier_settings(
    settings: BandpowerFit, file: BandpowerFile
) -> tuple[BandpowerFit, list[Finding]]:
    """The user's `settings`, and for the rest those of the `file`'s earlier fit, with notes on them."""
    if file.earlier is None:
        return settings, []
    earlier, of_model = file.earlier.settings, _of_the_model(settings, file.earlier)
    given: dict[str, Any] = settings.model_dump(exclude_unset=True)
    overruled = {name.removesuffix("_cmb") for name in (*settings.priors, *given)}
    amplitude = earlier.get("lensing_amplitude", settings.lensing_amplitude)
    is_new = "lensing_amplitude" not in overruled and amplitude != settings.lensing_amplitude
    taken = {"lensing_amplitude": amplitude} if is_new else {}
    known = {*LIMITS, *all_channel_parameters(file.labels)}
    priors = {
        name: prior
        for name, prior in earlier.get("priors", {}).items()
        if name in known and name.removesuffix("_cmb") not in overruled
    }
    listed = [f"{key} = {x}" for key, x in taken.items()] + [
        f"a prior on {name}" for name in priors
    ]
    if not listed:
        return settings, of_model
    merged = given | taken | {"priors": priors | given.get("priors", {})}
    text = (
        f"As in the fit to this file's maps, it takes {', '.join(listed)}. Your keys override that."
    )
    return validate(BandpowerFit, merged, settings.file), [
        note("earlier_settings", text),
        *of_model,
    ]
