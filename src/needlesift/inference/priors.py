"""The prior of the joint fit, from the table of terms and the foregrounds' measured power."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains
from ..spectra.channels import ChannelSpectra
from .foreground_model import CENTRE, SHIFTS, TERMS
from .gaussian import Prior

# The first shared parameters are r and the lensing's amplitude, whose priors are as good as flat.
R, LENSING = 0, 1
FLAT = 1e3
# Factors on the variance of each component's spectrum, which the data choose.
LEARNED = ("dust", "synchrotron", "dust_flat", "synchrotron_flat")
PIVOT_ELL = 80
# For dust, then synchrotron: the slope of D_ℓ^BB, and its usual value at the pivots in µK_RJ².
_SLOPES, USUAL_POWER = np.array([-0.5, -0.8]), np.array([1.0, 4.0])
# A component's power is measured only with a channel beyond these; else it gets its usual level.
_DUST_SEEN_GHZ, _SYNCHROTRON_SEEN_GHZ = 130, 75
_FREE_POWER = 30
# A square is positive on average, so its prior is centred this many σ above zero.
_POSITIVE = 0.25
# The flat part's change per e-fold of ℓ, and from bin to bin, over its σ.
_FLAT_TILT, _FLAT_SCATTER = 0.5, 0.15

_DUSTINESS = np.array([term.dustiness for term in TERMS])
_ORDERS = np.array([[term.order(name) for name in "ds"] for term in TERMS])
_MEAN, _SCATTER, _FLAT_PART = np.array([[t.mean, t.scatter, t.flat] for t in TERMS]).T
_OFFSET = _POSITIVE * np.array([term.first == term.second for term in TERMS])


@dataclass(frozen=True)
class Theory:
    """C_ℓ^BB of the lensing and of tensors with r = 1."""

    lensing: Array
    tensor: Array


@dataclass(frozen=True)
class Scales:
    """What the prior takes from the data.

    `powers` are those of dust and synchrotron, (rows, 2), and `sizes` the same but never below
    their errors. `centre` and `gains` hold what the frequency spectra are expanded about.
    """

    powers: Array
    sizes: Array
    centre: Array
    gains: Array
    learned: Mapping[str, float]


def _per_term(powers: Array) -> Array:
    return powers[..., :1] ** _DUSTINESS * powers[..., 1:] ** (1 - _DUSTINESS)


class Priors:
    """Coefficients are the CMB's power, those of TERMS, and any changes of the channels' gains.

    A `lensing` of None is fitted.
    """

    def __init__(
        self, spectra: ChannelSpectra, theory: Theory, lensing: float | None, gains: Gains
    ) -> None:
        variances, axes = np.linalg.eigh(gains.covariance)
        self.gains, self._gain_root = (
            gains.values,
            (axes * np.sqrt(np.abs(variances)))[:, variances > 1e-14],
        )
        self.fits_gains = bool(self._gain_root.size)
        size = spectra.windows.shape[1]
        self._tensor = spectra.windows @ theory.tensor[:size]
        self._lensing = spectra.windows @ theory.lensing[:size]
        self.lensing_amplitude = lensing
        ell = np.maximum(np.arange(size), 2)
        flat = 2 * np.pi / (ell * (ell + 1))
        self.shapes = spectra.windows * flat @ (ell[:, None] / PIVOT_ELL) ** _SLOPES
        self._zones = spectra.zone == np.unique(spectra.zone)[:, None]
        ghz = [band.shares @ band.frequencies_ghz for band in spectra.bandpasses]
        self.unseen = np.array([max(ghz) < _DUST_SEEN_GHZ, min(ghz) > _SYNCHROTRON_SEEN_GHZ])

        tilt = np.log(np.maximum(spectra.ell_min + spectra.ell_max, 20) / 2 / PIVOT_ELL)
        same, zones = np.ones(len(tilt)), list(self._zones) if len(self._zones) > 1 else []
        # Each column has a term, a shape over the rows, and whether it belongs to the flat part.
        columns = [(i, term.mean * same, False) for i, term in enumerate(TERMS) if term.mean]
        for i, term in enumerate(TERMS):
            if term.scatter:
                columns += [(i, term.scatter * shape, False) for shape in (tilt, *zones)]
            if term.flat:
                columns += [(i, term.flat * s, True) for s in (same, _FLAT_TILT * tilt, *zones)]
        self._term, shapes, self._is_flat = map(np.array, zip(*columns, strict=True))
        self._shape = shapes.T
        self.shift_widths = _MEAN[SHIFTS]
        # The shifts' means follow r and the lensing among the shared parameters.
        self.shifts = 2 + np.arange(len(self.shift_widths))

    def _at_pivot(self, sizes: Array) -> Array:
        """The whole window's dust and synchrotron at ℓ = 80, from the bins that bound them best."""
        scaled = sizes / self.shapes
        return np.mean((self._zones @ scaled**-1) / (self._zones @ scaled**-2), axis=0)

    def __call__(self, scales: Scales, wider: float = 1) -> Prior:
        factors = np.reshape([scales.learned[name] for name in LEARNED], (2, 1, 2))
        on_tied, on_flat = np.prod(factors ** (_ORDERS / 2), axis=-1)
        units = _per_term(scales.sizes)
        tied = units * on_tied
        # Large-scale emission drives the flat part, and is as strong in a faint zone as elsewhere.
        flat = _per_term(self._at_pivot(scales.sizes)) * on_flat

        mean, own = np.zeros((2, len(units), 1 + len(TERMS)))
        own[:, 1:] = wider * np.hypot(tied * _SCATTER, _FLAT_SCATTER * flat * _FLAT_PART)
        mean[:, 1:] = _OFFSET * (tied * _MEAN + flat * _FLAT_PART)
        usual = USUAL_POWER * self.shapes
        mean[:, 1:3] = np.where(self.unseen, usual, scales.powers)
        own[:, 1:3] = np.where(self.unseen, wider * usual, _FREE_POWER * scales.sizes)
        mean[:, 1:][:, SHIFTS] = units[:, SHIFTS] * (CENTRE - scales.centre)

        shared = np.zeros((*mean.shape, 2 + len(self._term)))
        shared[:, 0, R] = FLAT * self._tensor
        if self.lensing_amplitude is None:
            shared[:, 0, LENSING] = FLAT * self._lensing
        else:
            mean[:, 0] = self.lensing_amplitude * self._lensing
        scale = np.where(self._is_flat, flat[self._term], tied[:, self._term])
        scale[:, self.shifts - 2] = units[:, SHIFTS]
        shared[:, 1 + self._term, 2 + np.arange(len(self._term))] = wider * scale * self._shape
        if not self.fits_gains:
            return Prior(mean, own, shared)
        channels, free = self._gain_root.shape
        shared = np.pad(shared, ((0, 0), (0, channels), (0, free)))
        shared[:, -channels:, -free:] = self._gain_root
        offsets = np.tile(self.gains - scales.gains, (len(mean), 1))
        return Prior(np.hstack([mean, offsets]), own, shared)
