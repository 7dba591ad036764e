"""The named parameters' priors: the defaults, where each comes from, and what a user makes of them.

docs/tensor-ratio.md lists them. Those of the marginalised model's moments are in `moments.py`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..config.priors import LIMITS, StatedPrior, kind_of
from ..emission.planck_law import rj_to_cmb
from ..emission.spectra import DUST_PIVOT_GHZ, SYNCHROTRON_PIVOT_GHZ

COMPONENTS = ("dust", "synchrotron")
# D_ℓ^BB at ℓ = 80 and the pivot frequency in µK_RJ². With "_cmb" after it, a name is in µK_CMB².
AMPLITUDES = ("dust_d80_353ghz", "synchrotron_d80_23ghz")
CMB_PER_RJ_SQUARED = {
    name: float(rj_to_cmb(ghz)) ** 2
    for name, ghz in zip(AMPLITUDES, (DUST_PIVOT_GHZ, SYNCHROTRON_PIVOT_GHZ), strict=True)
}
STATED = "your 'priors'"


@dataclass(frozen=True)
class Prior:
    """A Gaussian between `low` and `high`. It is flat if `sigma` is infinite, and fixed if it is 0.

    The fit starts from `mean`. `origin` says where the numbers come from.
    """

    mean: float
    sigma: float
    origin: str
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def flat(
        cls, start: float, origin: str, low: float = -math.inf, high: float = math.inf
    ) -> "Prior":
        return cls(start, math.inf, origin, low, high)

    @property
    def is_flat(self) -> bool:
        return self.sigma == math.inf

    def scaled(self, factor: float) -> "Prior":
        mean, sigma, low, high = (factor * x for x in (self.mean, self.sigma, self.low, self.high))
        return replace(self, mean=mean, sigma=sigma, low=low, high=high)

    def __str__(self) -> str:
        if not self.sigma:
            return f"fixed at {self.mean:.4g}"
        shape = "flat" if self.is_flat else f"{self.mean:.4g} ± {self.sigma:.3g}"
        ends = {" from": self.low, " to": self.high}
        return shape + "".join(f"{word} {x:.4g}" for word, x in ends.items() if math.isfinite(x))


FREE_R = Prior.flat(0, "free to go negative, so that it is unbiased")
_BK15 = "BICEP/Keck's 2015 season (arXiv:1810.05216)"
POWER_LAW = {
    "dust_beta": Prior(1.59, 0.11, _BK15),
    "dust_temperature_k": Prior(19.6, 0, _BK15),
    "synchrotron_beta": Prior(-3.1, 0.3, _BK15),
    "synchrotron_curvature": Prior(0, 0, _BK15),
    "dust_d80_353ghz": Prior.flat(0, _BK15, 0),
    "synchrotron_d80_23ghz": Prior.flat(0, _BK15, 0),
    "dust_slope": Prior.flat(-0.5, _BK15, -1, 0),
    "synchrotron_slope": Prior.flat(-0.5, _BK15, -1, 0),
    "correlation": Prior.flat(0, _BK15, -1, 1),
}
MARGINALISED = {
    "dust_beta": Prior(1.54, 0.3, "the mean of PySM's d1, with about thrice BICEP/Keck's width"),
    "dust_temperature_k": Prior(19.6, 3, "BICEP/Keck's value, with a width that holds PySM's d1"),
    "synchrotron_beta": Prior(-3, 0.3, "the mean of PySM's s1, with BICEP/Keck's width"),
    "synchrotron_curvature": Prior(0, 0.05, "no curvature, with that of PySM's s3 at about 1σ"),
}


def as_stated(name: str, stated: Mapping[str, StatedPrior], default: Prior) -> Prior:
    """The user's prior on a parameter if there is one, and else the `default`."""
    if f"{name}_cmb" in stated:
        factor = CMB_PER_RJ_SQUARED[name]
        return as_stated(f"{name}_cmb", stated, default.scaled(factor)).scaled(1 / factor)
    own = stated.get(name, stated.get(kind_of(name)))
    if own is None:
        return default
    if own.value is not None:
        return Prior(own.value, 0, STATED)
    low, high = (
        -math.inf if own.min is None else own.min,
        math.inf if own.max is None else own.max,
    )
    mean = default.mean if own.mean is None else own.mean
    return Prior(mean, own.sigma or math.inf, STATED, low, high)


def bounds_of(name: str, prior: Prior) -> tuple[float, float]:
    """The prior's range, within that in which the model means anything."""
    low, high = LIMITS.get(kind_of(name), (-math.inf, math.inf))
    return max(low, prior.low), min(high, prior.high)
