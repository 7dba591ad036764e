"""The channels' gains from their EE spectra, by the same fit as r's.

The CMB is bright in E. A gain error correlates it with the channel's difference from the others, which no
foreground does. Without I, the ILCs' own fit finds such an error only once it would harm them.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains
from ..config.observation import Likelihood
from ..config.priors import channel_parameters
from ..emission.power_law import PIVOT_ELL
from ..spectra.channel_spectra import ChannelSpectra
from .blocks import CmbGains, Theory
from .diagnostics import LEAST_PTE
from .fisher_scoring import converge
from .goodness import goodness
from .model import SkyModel
from .wishart import WishartLikelihood

# Only the CMB tells the gains, since a shifted band changes the foregrounds as a gain would. Bands are
# seldom known better than this share of their frequency, which frees each channel's dust by about 7%.
_BAND_SHIFT = 0.02
# The gains need no more than a tenth of their error.
_TOLERANCE = 0.1


def gains_from_e(
    spectra: ChannelSpectra, labels: Sequence[str], ee: Array, prior: Gains
) -> Gains | None:
    """The channels' gains from their EE and the theory's C_ℓ^EE; None if the model does not fit.

    The spectrum's amplitude and tilt are free, in the places of r and the lensing. So the gain that all
    channels share stays at its `prior`.
    """
    likelihood = WishartLikelihood(spectra, labels)
    theory = Theory(lensing=ee * np.log(np.maximum(np.arange(len(ee)), 2) / PIVOT_ELL), tensor=ee)
    settings = Likelihood.model_validate(
        {
            "priors": {
                "lensing_amplitude": {"mean": 0, "sigma": 1},
                "band_shift": {"mean": 0, "sigma": _BAND_SHIFT},
            }
        }
    )
    fit = converge(
        SkyModel(likelihood.data, theory, settings, prior, gain_block=CmbGains),
        likelihood,
        tolerance=_TOLERANCE,
    )
    pte, dof = goodness(fit)
    if not (fit.converged and dof and pte >= LEAST_PTE):
        return None
    chosen = np.array(
        [[name == each for each in fit.model.free] for name in channel_parameters("gain", labels)],
        float,
    )
    values = np.where(chosen.any(axis=1), chosen @ fit.best.values, prior.values)
    return Gains(values, chosen @ fit.solved.covariance @ chosen.T)
