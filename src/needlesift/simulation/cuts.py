"""The masks of simulated skies: from a file if the config names one, or cut from the sky itself."""

import math
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..config.channel import MapFile
from ..config.experiment import Experiment, GalacticMask, Hits
from ..config.observation import Analysis
from ..errors import InputError
from ..observations.layers import open_layer
from ..spectra.coupling import scalar_coupling
from ..sphere import masks, pixels
from ..sphere.frames import rotate_pixels


def galactic_mask(settings: GalacticMask, amplitude: Array) -> Array:
    """True where the sky is kept, at the nside of the foregrounds' `amplitude`."""
    if settings.file is None:
        return masks.galactic_cut(amplitude.astype(float), settings.fsky)
    layer = open_layer(settings)
    nside = pixels.nside_of(amplitude)
    kept = rotate_pixels(layer.mask(nside), layer.frame, "galactic") >= 0.5
    return pixels.regrade_mask(kept, nside)


def _hit_counts(settings: MapFile | Hits, nside: int) -> Array:
    if isinstance(settings, Hits) and settings.file is None:
        patch = masks.footprint(nside, settings.dec_deg, settings.ra_deg)
        return masks.apodise(patch, settings.taper_deg)
    layer = open_layer(settings, hits=True)
    return pixels.regrade(rotate_pixels(layer.hits(nside), layer.frame, "galactic"), nside)


def _deepest(hits: Array, depth_at: str) -> Array:
    """As much of the deepest sky as the same observing time covers evenly, at the stated depth."""
    kept = hits > Analysis().min_hits_fraction * hits[hits > 0].mean()
    if depth_at == "mean":
        return kept
    return hits >= np.sort(hits)[-math.ceil(hits[kept].sum() / hits.max())]


def experiment_masks(
    experiment: Experiment, foregrounds: Mapping[str, Array], engine: str
) -> dict[str, Array]:
    """The footprint and the mask. For maps also the hits, and for the shortcut its windows."""
    area, nside = experiment.footprint, experiment.nside
    footprint = masks.footprint(nside, area.dec_deg, area.ra_deg) & foregrounds.get("valid", True)
    named = {f"hits_{i}": channel.hits for i, channel in enumerate(experiment.channels)}
    named["hits"] = experiment.hits
    hits = {name: _hit_counts(settings, nside) for name, settings in named.items() if settings}
    if experiment.observing == "harmonic" and hits:
        footprint &= _deepest(hits["hits"], experiment.depth_at)
    mask = footprint & galactic_mask(experiment.mask, foregrounds["amplitude"])
    if not np.all([mask, *hits.values()], axis=0).any():
        raise InputError(
            "No pixel is inside the footprint, observed, and outside the mask. Change 'footprint', "
            "'hits' or 'mask'."
        )
    if experiment.observing == "maps":
        return {"footprint": footprint, "mask": mask} | hits
    window = masks.apodise(mask, experiment.apodisation_deg)
    return {
        "footprint": footprint,
        "mask": mask,
        "window": window,
        "footprint_window": masks.apodise(footprint, experiment.apodisation_deg),
        "coupling": scalar_coupling(window, experiment.lmax, engine),
    }
