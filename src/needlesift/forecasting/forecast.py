"""One experiment's forecast, and its variants."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains
from ..checks.description import check_fitted_channels
from ..config.plausibility import implausible_values
from ..errors import InputError, suggest
from ..findings import Finding, caveat, note
from ..inference.blocks import Theory
from ..inference.fisher_scoring import Fit
from ..inference.joint import fit_jointly, joint_posterior, likelihood_for
from ..inference.marginalised import Marginalised
from ..inference.priors import COMPONENTS
from ..inference.wishart import WishartLikelihood
from ..simulation.shortcut import check_shortcut
from ..spectra.channel_spectra import ChannelSpectra
from ..spectra.spectrum import Estimate
from .expected import Expected
from .tolerances import FAULTS, tolerance

# The shares of the lensing that `delensing` leaves.
LENSING_LEFT = (0.5, 0.1, 0.0)
ChannelName = str | float


@dataclass(frozen=True)
class Outcome:
    """The forecast of a variant. `findings` are those of its fit.

    `assumed` names the foregrounds that no channel measures, so that the fit takes a usual level.
    """

    r_sigma: float
    r_bias: float
    assumed: tuple[str, ...]
    converged: bool
    findings: tuple[Finding, ...] = ()

    @property
    def notes(self) -> list[str]:
        """The `findings` as sentences."""
        return [str(each) for each in self.findings]


def _of_the_settings(expected: Expected, as_maps: bool) -> Iterator[Finding]:
    pipeline, stated = expected.pipeline, expected.stated
    yield from implausible_values(stated)
    yield from check_shortcut(pipeline)
    if as_maps:
        yield caveat(
            "forecast_as_maps",
            f"A patch of {pipeline.survey.mask.mean():.1%} is too small for the paper's shortcut, so "
            "this forecast is for cut-sky maps. Set 'observing: maps' to get the same from a run.",
        )
    yield from pipeline.range_findings
    yield from check_fitted_channels(pipeline.survey, expected.spectra)
    if stated.has_faults or stated.rotation_deg:
        text = "The forecast leaves out the faults and the rotation that this experiment simulates."
        yield note("faults_left_out", text)


class Forecast:
    """One experiment's forecast. Its variants are fitted on first use.

    Attributes
    ----------
    r_input, r_sigma, r_bias
        The sky's r, half of the 68% interval, and the fitted r less the sky's.
    ell_min, ell_max, fsky
        The multipoles that were fitted, and the share of the sky that the mask keeps.
    name, label, sky, channels
        The experiment's name and label, the sky in words, and the channels' labels.
    experiment
        The experiment's settings, as they were read.
    findings
        A `Finding` for each thing that was noticed in the settings and in the fit.
    """

    def __init__(self, name: str, expected: Expected, *, as_maps: bool = False) -> None:
        self.name, self._expected = name, expected
        self.experiment, pipeline = expected.stated, expected.pipeline
        self.label, self.sky = expected.stated.label or name, expected.config.sky.label
        self.r_input = expected.config.cosmology.r
        self.ell_min, self.ell_max = pipeline.fitted_edges[0], pipeline.fitted_edges[-1] - 1
        self.fsky = float(pipeline.survey.mask.mean())
        labels = list(pipeline.survey.labels)
        self.channels = [
            x if labels.count(x) == 1 else f"{x} ({i})" for i, x in enumerate(labels, 1)
        ]
        posterior = joint_posterior(self._fit(expected.spectra))
        self.r_sigma, self.r_bias = posterior.sigma, posterior.best - self.r_input
        self.findings = [*_of_the_settings(expected, as_maps), *posterior.findings]

    def __repr__(self) -> str:
        return f"<Forecast: {self.name}, σ(r) = {self.r_sigma:.2g}, bias {self.r_bias:.2g}>"

    @property
    def notes(self) -> list[str]:
        """The `findings` as sentences."""
        return [str(each) for each in self.findings]

    def _fit(self, spectra: ChannelSpectra, kept: Array | None = None, lensing: float = 1) -> Fit:
        expected, kept = self._expected, np.arange(len(self.channels)) if kept is None else kept
        settings, theory, gains = expected.settings, expected.pipeline.b_modes, expected.gains
        labels = [expected.pipeline.survey.labels[channel] for channel in kept.tolist()]
        return fit_jointly(
            likelihood_for(
                WishartLikelihood(spectra.of_channels(kept), labels), settings.foregrounds
            ),
            Theory(lensing * theory.lensing, theory.tensor),
            settings,
            Gains(gains.values[kept], gains.covariance[np.ix_(kept, kept)]),
        )

    def _index(self, name: ChannelName) -> int:
        ghz = self._expected.stated.frequencies_ghz
        found = [i for i, own in enumerate(self.channels) if name in (own, ghz[i])]
        if len(found) != 1:
            raise InputError(
                f"{self.name}: {name!r} names {len(found) or 'none'} of its channels. Give a label or "
                f"a frequency that one alone has. {suggest(str(name), self.channels)}"
            )
        return found[0]

    def variant(
        self,
        *,
        without: Iterable[ChannelName] = (),
        time: Mapping[ChannelName, float] | None = None,
        lensing: float = 1,
    ) -> Outcome:
        """The forecast for a changed instrument, on the same sky and bins.

        Parameters
        ----------
        without
            Channels to drop, each by its label or its frequency in GHz.
        time
            By channel, a factor on its observing time. Its 1/f noise falls with the rest.
        lensing
            The share of the lensing B modes' power that delensing leaves.

        Returns
        -------
        Outcome
            Its `r_sigma` and `r_bias`, the foregrounds whose level is `assumed`, if it `converged`,
            and the `findings` and `notes` of its fit.
        """
        spectra, factors = self._expected.spectra, np.ones(len(self.channels))
        for name, factor in (time or {}).items():
            factors[self._index(name)] = factor
        dropped = [without] if isinstance(without, str | float | int) else without
        kept = np.setdiff1d(range(len(factors)), [self._index(name) for name in dropped])
        if not (
            np.all((factors > 0) & np.isfinite(factors)) and 0 <= lensing <= 1 and len(kept) > 1
        ):
            raise InputError(
                f"{self.name}: a variant needs each 'time' above 0, 'lensing' from 0 to 1, and two "
                "channels or more. Change it."
            )
        noise = spectra.noise / np.sqrt(np.outer(factors, factors))
        total = spectra.total - spectra.noise + noise - (1 - lensing) * self._expected.lensing
        fit = self._fit(replace(spectra, total=total, noise=noise), kept, lensing)
        posterior, model = joint_posterior(fit), fit.model.foregrounds
        levels = (
            zip(COMPONENTS, model.levels, strict=True) if isinstance(model, Marginalised) else ()
        )
        assumed = tuple(name for name, level in levels if not level.is_flat)
        bias, findings = posterior.best - self.r_input, tuple(posterior.findings)
        return Outcome(posterior.sigma, bias, assumed, fit.converged, findings)

    @cached_property
    def dropped(self) -> dict[str, Outcome]:
        """By channel, the forecast without it; empty for an experiment of two channels."""
        names = self.channels if len(self.channels) > 2 else []
        return {name: self.variant(without=[name]) for name in names}

    @cached_property
    def doubled(self) -> dict[str, Outcome]:
        """By channel, the forecast if it has twice the observing time."""
        return {name: self.variant(time={name: 2}) for name in self.channels}

    @cached_property
    def delensed(self) -> dict[float, Outcome]:
        """By the share of the lensing that is left."""
        return {share: self.variant(lensing=share) for share in LENSING_LEFT}

    @cached_property
    def tolerances(self) -> dict[str, float]:
        """The rms error of each channel's "gain", "angle" and "band" that moves r by 0.3σ."""
        spectra = self._expected.spectra

        def refit(added: Array | float) -> Estimate:
            return self._fit(replace(spectra, total=spectra.total + added)).r

        changes = {name: getattr(self._expected, f"by_{name}")() for name in FAULTS}
        return {
            n: tolerance(FAULTS[n], each, refit) for n, each in changes.items() if each is not None
        }
