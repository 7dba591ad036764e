"""The CMB's amplitude at ℓ ≤ 10 in the cleaned T of Planck's channels, on the built-in Galaxy."""

import numpy as np
from instruments import GALAXY_SEED, SEED

from needlesift.analysis.sequence import solve
from needlesift.config.cleaning import Cleaning
from needlesift.config.run import load_config
from needlesift.emission.cmb import theory_spectra
from needlesift.simulation.channel_skies import foreground_alms
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.foregrounds import Foregrounds
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.model import sky_model
from needlesift.simulation.simulators import SIMULATORS
from needlesift.sphere import harmonics

NSIDE, LARGEST_ELL, REALISATIONS = 32, 10, 200
FITS = {
    "the paper's plain ILC": ("ilc_masked", Cleaning(robust=False)),
    "ilc_masked": ("ilc_masked", Cleaning()),
    "ilc_local": ("ilc_local", Cleaning()),
}


def main() -> None:
    config = load_config()
    small = {"nside": NSIDE, "lmax": 2 * NSIDE, "fields": ["T"]}
    planck = config.experiments["planck"].model_copy(update=small)
    galaxy = Foregrounds.from_galaxy(NSIDE, galaxy_templates(NSIDE, GALAXY_SEED))
    alms = foreground_alms(galaxy, planck)
    model = sky_model(planck, theory_spectra(config.cosmology, planck.lmax), alms)
    masks = experiment_masks(planck, alms, "ducc0")
    simulator = SIMULATORS["harmonic"](planck, Cleaning(), model, masks, (SEED, "planck"))
    for title, (method, settings) in FITS.items():
        products = np.zeros(2)
        for index in range(REALISATIONS):
            seen = simulator.observe(index)["T"]
            cleaned = solve(seen, [method], settings)[method].apply(seen.alms)
            pair = harmonics.resize(np.array([cleaned, simulator.cmb(index, "T")]), LARGEST_ELL)
            maps = harmonics.synthesis(pair, NSIDE)[:, masks["mask"]]
            products += maps @ maps[1]
        print(f"{title}: {products[0] / products[1]:.3f}")


if __name__ == "__main__":
    main()
