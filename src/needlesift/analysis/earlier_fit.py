"""A fit of our own SACC files takes over the settings of the fit to their maps."""

from typing import Any

from ..config.base import validate
from ..config.observation import BandpowerFit
from ..config.priors import LIMITS, PER_CHANNEL, channel_parameters
from ..findings import Finding, note
from ..formats.bandpower_file import BandpowerFile


def with_earlier_settings(
    settings: BandpowerFit, file: BandpowerFile
) -> tuple[BandpowerFit, list[Finding]]:
    """The user's `settings`, and for the rest those of the `file`'s earlier fit, with a note on them."""
    if file.earlier is None:
        return settings, []
    given: dict[str, Any] = settings.model_dump(exclude_unset=True)
    taken = {key: x for key, x in file.earlier.settings.items() if key not in ("priors", *given)}
    taken = {key: x for key, x in taken.items() if x != getattr(settings, key, x)}
    overruled = {name.removesuffix("_cmb") for name in (*settings.priors, *given)}
    if "lensing_amplitude" in overruled:
        taken.pop("lensing_amplitude", None)
    known = {
        *LIMITS,
        *(n for kind in PER_CHANNEL for n in channel_parameters(kind, file.labels)),
    }
    priors = {
        name: prior
        for name, prior in file.earlier.settings.get("priors", {}).items()
        if name in known and name.removesuffix("_cmb") not in overruled
    }
    listed = [f"{key} = {x}" for key, x in taken.items()] + [
        f"a prior on {name}" for name in priors
    ]
    if not listed:
        return settings, []
    merged = given | taken | {"priors": priors | given.get("priors", {})}
    text = (
        f"As in the fit to this file's maps, it takes {', '.join(listed)}. Your keys override that."
    )
    return validate(BandpowerFit, merged, settings.file), [note("earlier_settings", text)]
