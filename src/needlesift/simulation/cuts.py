"""The masks of simulated skies: from a file if the config names one, or cut from the sky itself."""

from collections.abc import Mapping

from ..arrays import Array
from ..config.experiment import Experiment, GalacticMask
from ..errors import InputError
from ..spectra.coupling import scalar_coupling
from ..sphere import masks, pixels


def galactic_mask(settings: GalacticMask, amplitude: Array) -> Array:
    """True where the sky is kept, at the nside of the foregrounds' `amplitude`."""
    if settings.file is None:
        return masks.galactic_cut(amplitude.astype(float), settings.fsky)
    from ..observations.from_files import open_layer
    from ..observations.sources import checked_mask
    from ..sphere.frames import rotate_pixels

    layer = open_layer(settings)
    kept = rotate_pixels(checked_mask(layer.read(), layer.name), layer.frame, "galactic") >= 0.5
    return pixels.regrade_mask(kept, pixels.nside_of(amplitude))


def experiment_masks(
    experiment: Experiment, foregrounds: Mapping[str, Array], engine: str
) -> dict[str, Array]:
    """The footprint and the mask, their apodised windows, and the coupling of the mask's window."""
    area = experiment.footprint
    footprint = masks.footprint(experiment.nside, area.dec_deg, area.ra_deg)
    mask = footprint & galactic_mask(experiment.mask, foregrounds["amplitude"])
    window = masks.apodise(mask, experiment.apodisation_deg)
    if not window.any():
        raise InputError("The footprint lies wholly under the mask. Change 'footprint' or 'mask'.")
    return {
        "footprint": footprint,
        "mask": mask,
        "window": window,
        "footprint_window": masks.apodise(footprint, experiment.apodisation_deg),
        "coupling": scalar_coupling(window, experiment.lmax, engine),
    }
