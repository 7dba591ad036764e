"""The likelihood of `needlesift fit` for cobaya. Its YAML files name `needlesift.cobaya.Bandpowers`."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .api import fit_bandpowers
from .config.observation import BandpowerFit
from .formats.samples import latex_of
from .inference.log_posterior import LogPosterior
from .inference.posterior import Posterior
from .inference.priors import Prior
from .inference.sampling import probed_covariance

try:
    from cobaya.likelihood import Likelihood
except ImportError as error:
    raise ImportError("This needs cobaya: pip install 'needlesift[cobaya]'") from error

_KEYS = [
    key for key in BandpowerFit.model_fields if key not in ("label", "figures", "samples", "seed")
]
_OF_THE_CMB = ("r", "lensing_amplitude")
# cobaya needs proper priors, so one that is flat without end stops at this many times the fit's error.
_FLAT_WIDTH = 1000


@lru_cache(maxsize=4)
def _cached_fit(keys: str) -> Posterior:
    given = json.loads(keys)
    return fit_bandpowers(given.pop("file", None), **given)


def _fit(options: Mapping[str, Any]) -> Posterior:
    """cobaya asks for the parameters before it makes the likelihood, and both need the fit."""
    given = {key: options[key] for key in _KEYS if options.get(key) is not None}
    return _cached_fit(json.dumps(given, default=str, sort_keys=True))


def _cobaya_prior(
    prior: Prior, low: float, high: float, best: float, error: float
) -> dict[str, Any]:
    if not prior.is_flat:
        a, b = (float((end - prior.mean) / prior.sigma) for end in (low, high))
        return {"dist": "truncnorm", "a": a, "b": b, "loc": prior.mean, "scale": prior.sigma}
    return {
        "min": low if np.isfinite(low) else best - _FLAT_WIDTH * error,
        "max": high if np.isfinite(high) else best + _FLAT_WIDTH * error,
    }


def _parameters(target: LogPosterior) -> dict[str, dict[str, Any]]:
    found, errors = {}, np.sqrt(np.diag(probed_covariance(target))).tolist()
    rows = zip(target.names, target.bounds.tolist(), target.start.tolist(), errors, strict=True)
    for name, (low, high), best, error in rows:
        found[name] = {
            "prior": _cobaya_prior(target.priors[name], low, high, best, error),
            "ref": {"min": max(best - error / 2, low), "max": min(best + error / 2, high)},
            "proposal": error / 2,
            "latex": latex_of(name),
        }
    return found


class Bandpowers(Likelihood):
    """The likelihood of BB bandpowers for cobaya, as `needlesift.cobaya.Bandpowers`.

    Its options are the keys of `needlesift fit`, and docs/posterior.md has an example.
    Its parameters are those of the fit's `log_posterior`.
    They come with the fit's priors, which cobaya applies and its `params` block can replace. With
    `cmb_from_theory`, BB is that of cobaya's theory code, and r and the lensing are no parameters here.
    """

    type = "CMB"
    cmb_from_theory: bool = False

    @classmethod
    def get_class_options(cls, input_options: Any = None) -> dict[str, Any]:
        return super().get_class_options(input_options or {}) | dict.fromkeys(_KEYS)

    @classmethod
    def get_modified_defaults(cls, defaults: dict[str, Any], input_options: Any = None) -> Any:
        options = input_options or {}
        if not options.get("file"):  # as in cobaya-doc
            return defaults
        target = _fit(options).log_posterior
        assert target
        left_out = _OF_THE_CMB if options.get("cmb_from_theory") else ()
        own = {name: x for name, x in _parameters(target).items() if name not in left_out}
        return defaults | {"params": own}

    def initialize(self) -> None:
        found = _fit(vars(self))
        assert found.log_posterior
        self._target = found.log_posterior
        self._start = dict(zip(self._target.names, self._target.start, strict=True))
        for finding in found.findings:
            (self.log.warning if finding.severity == "warning" else self.log.info)(
                "%s", finding.text
            )

    def get_requirements(self) -> dict[str, Any]:
        return {"Cl": {"bb": self._target.lmax}} if self.cmb_from_theory else {}

    def logp(self, _derived: Any = None, **values: float) -> float:
        cmb = self.provider.get_Cl(units="muK2")["bb"] if self.cmb_from_theory else None
        return self._target.log_likelihood(self._start | values, cmb)
