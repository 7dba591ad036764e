"""The channels' spectra drawn without any map, apart from the project's own model."""

import numpy as np
from scipy import stats

from needlesift.config.observation import Likelihood
from needlesift.emission.bandpass import Bandpass
from needlesift.emission.planck_law import rj_to_cmb
from needlesift.inference.blocks import Theory
from needlesift.inference.joint import fit_jointly, joint_posterior
from needlesift.inference.wishart import WishartLikelihood
from needlesift.spectra.channel_spectra import ChannelSpectra
from needlesift.sphere import harmonics

GHZ = np.array([27.0, 39, 93, 145, 225, 280])
LABELS = [f"{ghz:g} GHz" for ghz in GHZ]
DEPTHS = np.array([46, 28, 3.5, 4.4, 8.4, 21])


def dust(ghz):
    return (ghz / 353) ** 2.6 * np.expm1(353 / 408.4) / np.expm1(ghz / 408.4) * rj_to_cmb(ghz)


def synchrotron(ghz):
    return (ghz / 23) ** -3.1 * rj_to_cmb(ghz)


def wishart(
    theory,
    seed,
    *,
    r=0.01,
    lensing=1.0,
    draws=0,
    extra=0.0,
    correlation=0.0,
    shifts=0,
    contrast=0.7,
):
    """Two zones and five bins. With a `seed` of None they are the mean spectra."""
    rng, ell = np.random.default_rng(seed), np.tile([30, 55, 80, 105, 130], 2)
    windows = np.eye(181)[ell] * harmonics.dl_factor(180)
    cmb = windows @ (r * theory["tensor"] + lensing * theory["lensing"])[:181]
    brightness, modes = np.repeat([1 - contrast, 1 + contrast], 5) * (ell / 80) ** -0.6, 3 * ell
    white = np.diag((DEPTHS * harmonics.ARCMIN) ** 2)
    white[2, 3] = white[3, 2] = correlation * np.sqrt(white[2, 2] * white[3, 3])
    level = windows.sum(axis=1)[:, None, None] * white
    d, s = dust(GHZ * (1 + shifts)), synchrotron(GHZ * (1 + shifts))
    sky = 0.4 * np.outer(d, d) + 3 * np.outer(s, s) + extra
    model = cmb[:, None, None] + brightness[:, None, None] * sky + level

    def sample(means, counts):
        pairs = zip(means, counts, strict=True)
        return (
            means
            if seed is None
            else np.array([stats.wishart(n, m / n).rvs(random_state=rng) for m, n in pairs])
        )

    return ChannelSpectra(
        total=sample(model, modes),
        noise=sample(level, modes * draws) if draws else level,
        modes=modes,
        windows=windows,
        usable=np.ones((10, 6), bool),
        zone=np.repeat([0, 1], 5),
        ell_min=ell,
        ell_max=ell,
        shares=np.full(10, 0.5),
        draws=draws,
        bandpasses=[Bandpass.top_hat(f) for f in GHZ],
        mode_overlap=np.diag(1 / modes),
    )


def best_fit(theory, spectra, gains=None, **fit_r):
    model = Theory(theory["lensing"], theory["tensor"])
    return fit_jointly(WishartLikelihood(spectra, LABELS), model, Likelihood(**fit_r), gains)


def fit(theory, spectra, **fit_r):
    return joint_posterior(best_fit(theory, spectra, **fit_r))
