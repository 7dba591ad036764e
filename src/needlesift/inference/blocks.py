"""The parts of the model that do not depend on how the foregrounds' power is described.

A block has named parameters with `priors`. It adds its effect to the sky, and the derivatives by those
of its parameters that are wanted. A new nuisance is one new block, listed in `model.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains
from ..config.observation import Likelihood
from ..config.priors import StatedPrior, channel_parameters
from ..emission.spectra import GALACTIC_SPECTRA, GalacticSpectra
from ..findings import Finding
from .bandpowers import Bandpowers
from .priors import FREE_R, STATED, Prior, as_stated

# The rows of dust and synchrotron among the frequency spectra.
MAIN_SPECTRA = [GALACTIC_SPECTRA.index(name) for name in "ds"]
# The frequency spectra are smooth, so a difference over this step is their slope to about as much.
_BAND_STEP = 1e-6


@dataclass(frozen=True)
class Theory:
    """C_ℓ^BB in µK² of the lensing, and of tensors with r = 1; and the `findings` about their table."""

    lensing: Array
    tensor: Array
    findings: Sequence[Finding] = ()

    def up_to(self, lmax: int) -> Array:
        """Tensors and lensing, (2, lmax + 1). Past their end, in a window's far tail, they stay flat."""
        both = np.array([self.tensor, self.lensing])[:, : lmax + 1]
        return np.pad(both, ((0, 0), (0, lmax + 1 - both.shape[1])), "edge")


@dataclass
class Sky:
    """The model at one point, as the blocks build it. Bandpowers are (rows, channels, channels).

    `signal` is the sum of `cmb` and the foregrounds, and `derivatives` holds its slope by each
    `wanted` parameter. `terms`, (rows, terms, channels, channels), is its slope by coefficients that
    each row has for itself. `spectra`, (GALACTIC_SPECTRA, channels), holds the frequency spectra, and
    `spectra_derivatives` the slopes of dust's and synchrotron's by parameter, (2, channels).
    `beyond_spectra` says how far a parameter is from the value at which they were computed.
    """

    values: Mapping[str, float]
    wanted: Collection[str]
    signal: Array
    terms: Array
    cmb: Array | float = 0
    derivatives: dict[str, Array] = field(default_factory=dict)
    spectra: Array = field(init=False)
    spectra_derivatives: dict[str, Array] = field(default_factory=dict)
    beyond_spectra: dict[str, float] = field(default_factory=dict)


def symmetric(first: Array, second: Array) -> Array:
    """u·vᵀ + v·uᵀ, for vectors over the channels in the last axis."""
    product = first[..., :, None] * second[..., None, :]
    return product + product.mT


class Block(ABC):
    priors: dict[str, Prior]

    @abstractmethod
    def apply(self, sky: Sky) -> None: ...

    def correlations(self) -> Array:
        """Between the Gaussian priors, in their order."""
        return np.eye(len(self.priors))


class FrequencySpectra(Block):
    """The foregrounds' emission laws, and each band's shift as a share of its frequency.

    The maps are calibrated on the CMB, so a shift changes the foregrounds alone. If `linear_in_t`, the
    spectra stay at the prior's temperature, and the foregrounds take the rest to first order.
    """

    _LAWS = ("dust_beta", "dust_temperature_k", "synchrotron_beta", "synchrotron_curvature")

    def __init__(
        self,
        data: Bandpowers,
        defaults: Mapping[str, Prior],
        stated: Mapping[str, StatedPrior],
        *,
        linear_in_t: bool,
    ) -> None:
        self._galactic, self._linear_in_t = GalacticSpectra(data.bandpasses), linear_in_t
        self._shifts = channel_parameters("band_shift", data.labels)
        usual = {name: defaults[name] for name in self._LAWS}
        usual |= dict.fromkeys(self._shifts, Prior(0, 0, "the bands as stated"))
        self.priors = {name: as_stated(name, stated, prior) for name, prior in usual.items()}
        kelvin = self.priors["dust_temperature_k"]
        self._usual_kelvin = float(np.clip(kelvin.mean, kelvin.low, kelvin.high))

    def apply(self, sky: Sky) -> None:
        beta, kelvin, synchrotron_beta, curvature = (sky.values[name] for name in self._LAWS)
        about = self._usual_kelvin if self._linear_in_t else kelvin
        if kelvin != about:
            sky.beyond_spectra["dust_temperature_k"] = kelvin - about
        factors = 1 + np.array([sky.values[name] for name in self._shifts])
        spectra_at = partial(self._galactic, beta, about, synchrotron_beta, curvature)
        sky.spectra = spectra_at(factors)
        row = dict(zip(GALACTIC_SPECTRA, sky.spectra, strict=True))
        slopes = {
            "dust_beta": np.outer([1, 0], row["d_b"]),
            "dust_temperature_k": np.outer([1, 0], row["d_t"] / about),
            "synchrotron_beta": np.outer([0, 1], row["s_b"]),
            "synchrotron_curvature": np.outer([0, 1], row["s_bb"]),
        }
        if any(name in sky.wanted for name in self._shifts):
            change = spectra_at(factors + _BAND_STEP) - sky.spectra
            by_channel = np.eye(len(factors))[:, None] * change[MAIN_SPECTRA] / _BAND_STEP
            slopes |= zip(self._shifts, by_channel, strict=True)
        sky.spectra_derivatives = {name: x for name, x in slopes.items() if name in sky.wanted}


class Cmb(Block):
    """r·tensor + A·lensing, the same in every channel."""

    def __init__(self, data: Bandpowers, theory: Theory, settings: Likelihood) -> None:
        spectra = theory.up_to(data.windows.shape[-1] - 1)
        self._shapes = dict(
            zip(("r", "lensing_amplitude"), data.through_windows(spectra), strict=True)
        )
        fixed, origin = settings.fixed_lensing, "the key 'lensing_amplitude'"
        lensing = Prior.flat(1, origin) if fixed is None else Prior(fixed, 0, origin)
        self.priors = {
            "r": FREE_R,  # a stated prior acts afterwards, so that the checks see the data alone
            "lensing_amplitude": as_stated("lensing_amplitude", settings.priors, lensing),
        }

    def apply(self, sky: Sky) -> None:
        sky.cmb = sum(sky.values[name] * shape for name, shape in self._shapes.items())
        sky.signal = sky.signal + sky.cmb
        sky.derivatives |= {name: x for name, x in self._shapes.items() if name in sky.wanted}


class ChannelGains(Block):
    """Each channel's gain multiplies all that it sees of the sky. `measured` gains are the default."""

    def __init__(
        self, data: Bandpowers, measured: Gains | None, stated: Mapping[str, StatedPrior]
    ) -> None:
        count, names = len(data.labels), channel_parameters("gain", data.labels)
        origin = "the calibration of the maps" if measured else "the bandpowers as given"
        self._measured = gains = measured or Gains(np.ones(count), np.zeros((count, count)))
        self.priors = {
            name: as_stated(name, stated, Prior(float(value), float(error), origin))
            for name, value, error in zip(names, gains.values, gains.errors, strict=True)
        }

    def correlations(self) -> Array:
        kept = np.array([p.origin != STATED and p.sigma > 0 for p in self.priors.values()])
        scale = kept / np.where(kept, self._measured.errors, 1)
        return self._measured.covariance * np.outer(scale, scale) + np.diag(~kept)

    def apply(self, sky: Sky) -> None:
        gains = np.array([sky.values[name] for name in self.priors])
        scale, before = np.outer(gains, gains), sky.signal
        sky.signal, sky.cmb, sky.terms = before * scale, sky.cmb * scale, sky.terms * scale
        sky.derivatives = {name: x * scale for name, x in sky.derivatives.items()}
        for name, unit in zip(self.priors, np.eye(len(gains)), strict=True):
            if name in sky.wanted:
                sky.derivatives[name] = before * symmetric(unit, gains)


class CmbGains(ChannelGains):
    """The channels' gains on the CMB alone, where band shifts take up those of the foregrounds."""

    def apply(self, sky: Sky) -> None:
        foregrounds = sky.signal - sky.cmb
        of_foregrounds = {name: sky.derivatives[name] for name in sky.spectra_derivatives}
        sky.signal, terms = sky.cmb + np.zeros_like(foregrounds), sky.terms
        super().apply(sky)
        sky.signal, sky.terms = sky.signal + foregrounds, terms
        sky.derivatives |= of_foregrounds
