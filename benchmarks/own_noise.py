"""The noise that is taken off a user's non-linear method, over the noise that its maps really hold.

The method subtracts a soft-thresholded template from SWIPE's B, on config/quick.yaml's built-in Galaxy.
Its true noise is half the power of the difference between two realisations' errors.
"""

import numpy as np
from common import ROOT

from needlesift import needlet_transform
from needlesift.arrays import Array
from needlesift.config.run import load_config
from needlesift.emission.cmb import theory_spectra
from needlesift.methods.own_calls import MethodData
from needlesift.simulation.channel_skies import foreground_alms
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.harmonic import HarmonicSimulator
from needlesift.simulation.model import sky_model
from needlesift.simulation.own_batch import OwnBatch
from needlesift.simulation.pipelines import pipeline_of
from needlesift.simulation.plain_galaxy import PlainGalaxy
from needlesift.spectra.estimators import total_bandpowers
from needlesift.sphere import harmonics

REALISATIONS = 100


def soft(data: MethodData) -> Array:
    """140 GHz, less 240 − 220 GHz with a soft threshold of 1σ at each scale."""
    assert data.noise_spectra is not None
    transform = needlet_transform(data.maps[2] - data.maps[1], lmax=data.lmax)
    noise = data.noise_spectra[1:].sum(axis=0) * harmonics.mode_counts(data.lmax) / (4 * np.pi)
    kept = {
        j: np.sign(beta) * np.maximum(np.abs(beta) - np.sqrt(noise @ transform.windows[j] ** 2), 0)
        for j, beta in transform.scales.items()
    }
    template = transform.inverse(kept)
    inside = template[data.mask]
    return data.maps[0] - inside @ data.maps[0, data.mask] / (inside @ inside) * template


def main() -> None:
    config = load_config(
        [ROOT / "config/quick.yaml"], {"experiments": {"swipe": {"fields": ["B"]}}}
    )
    swipe = config.experiments["swipe"]
    alms = foreground_alms(PlainGalaxy(swipe.nside, galaxy_templates(swipe.nside, 1)), swipe)
    model = sky_model(swipe, theory_spectra(config.cosmology, swipe.lmax), alms)
    masks, cleaning = experiment_masks(swipe, alms, "ducc0"), swipe.cleaning_from(config.cleaning)
    simulator = HarmonicSimulator(swipe, cleaning, model, masks, (config.seed, "swipe"))
    skies = [(index, simulator.calibrated(index)) for index in range(REALISATIONS)]
    results = OwnBatch(simulator).of_function("soft", soft, skies)

    errors = [
        harmonics.analysis(soft(MethodData.of(sky.channels("B"))), swipe.lmax, iterations=3)
        - simulator.cmb(index, "B")
        for index, sky in skies
    ]
    estimator = pipeline_of(simulator).spectrometers["B"].fixed
    true = np.mean(
        [total_bandpowers(estimator, x[None])[0] / 2 for x in np.diff(errors, axis=0)], 0
    )
    taken, scatter = results["B/soft/noise"].mean(axis=0), results["B/soft/recovered"].std(axis=0)
    for low, ratio, excess in zip(
        swipe.edges, taken / true, (taken - true) / scatter, strict=False
    ):
        print(f"from ℓ = {low:3}: {ratio:.3f} times the true noise, {excess:+.2f}σ of one sky")


if __name__ == "__main__":
    main()
