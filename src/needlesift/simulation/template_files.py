"""The first realisation's templates before and after thresholding, as FITS maps and as images."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..formats.healpix_output import beam_card, write_maps
from ..methods import template_pixel
from ..methods.template_thresholds import threshold_templates, thresholded_alms
from ..methods.templates import difference_templates
from ..sphere import harmonics, pixels
from ..sphere.projection import Patch, mollweide
from .simulator import Simulator

_IMAGE_WIDTH = 600


def write_templates(simulator: Simulator, sky_label: str, folder: Path) -> dict[str, Array]:
    """Write each template with a column for each field, blank outside the mask.

    Returns what the figure of thresholding shows: the last field's images, thresholds and kept shares.
    """
    experiment, survey, sky = simulator.experiment, simulator.survey, simulator.calibrated(0)
    mask, maps = pixels.regrade_mask(survey.mask, experiment.nside), {}
    for field in simulator.fields:
        templates = difference_templates(sky.channels(field))
        thresholds = threshold_templates(templates, simulator.cleaning.template_threshold)
        alms = np.array([templates.alms[:-1], thresholded_alms(templates, thresholds)])
        maps[field] = np.where(mask, harmonics.synthesis(alms, experiment.nside), np.nan)

    cards = {"SKY": sky_label, "REALISAT": 0} | beam_card(experiment.common_fwhm_arcmin)
    for row, name in enumerate(experiment.template_names):
        for kind, ending in enumerate(("", "_thresholded")):
            columns = {f"{letter}_MODES": own[kind, row] for letter, own in maps.items()}
            path = folder / f"template_{name}{ending}.fits"
            write_maps(path, columns, unit="uK_CMB", frame="galactic", cards=cards)

    fit = template_pixel.thresholded(templates, thresholds, simulator.cleaning)
    patch = Patch.around(mask)
    view = patch or mollweide
    return {
        "field": np.array(field),
        "names": np.array(experiment.template_names),
        "images": np.array([[view(each, _IMAGE_WIDTH) for each in kind] for kind in maps[field]]),
        "patch": np.array([*patch.centre_deg, *patch.extent_deg] if patch else []),
        "scales": fit.scales,
        "threshold_sigma": fit.threshold_sigma,
        "kept": fit.kept,
    }
