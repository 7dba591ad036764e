"""What an experiment's realisations share: its channels, the CMB's spectra and the foregrounds."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..config.experiment import Experiment
from ..observations.response import Response
from ..sphere import harmonics


def responses_of(experiment: Experiment) -> list[Response]:
    """The channels with every depth stated, and multiplied by the `noise_factor`."""
    responses = []
    for channel in experiment.channels:
        depths = {"depth_t_uk_arcmin": channel.depth("T"), "depth_p_uk_arcmin": channel.depth("E")}
        scaled = {key: depth * experiment.noise_factor for key, depth in depths.items()}
        responses.append(Response.of(channel.model_copy(update=scaled)))
    return responses


def reference_channel(experiment: Experiment) -> int:
    """The channel whose polarised intensity masks are cut from: the target, or the middle one."""
    frequencies = experiment.frequencies_ghz
    wanted = experiment.target_ghz or sorted(frequencies)[len(frequencies) // 2]
    return max(i for i, frequency in enumerate(frequencies) if frequency == wanted)


def sky_model(
    experiment: Experiment, theory: Mapping[str, Array], foregrounds: Mapping[str, Array]
) -> dict[str, Array]:
    """The CMB's spectra, and each channel's foregrounds before any beam."""
    lmax = experiment.sky_lmax
    model = {name: spectrum[: lmax + 1] for name, spectrum in theory.items()}
    if (lensing := experiment.lensing_amplitude) is not None and lensing != 1:
        model["lensing_in_sky"] = lensing * model["lensing"]
        model["BB"] = np.maximum(model["BB"] - model["lensing"], 0) + model["lensing_in_sky"]
    # The monopole and dipole carry no cosmology, and an analyst removes them.
    window = (np.arange(lmax + 1) >= 2).astype(float)
    alms = {name: each for name, each in foregrounds.items() if name[0] in "TEB"}
    return model | {f"foregrounds_{n}": harmonics.filtered(a, window) for n, a in alms.items()}
