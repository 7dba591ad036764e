"""The fit bin by bin, for people to look at: the channels' spectra, and the sky's components."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .bandpowers import Bandpowers
from .fisher_scoring import Fit
from .gaussian import GaussianPosterior, LinearPrior
from .marginalised import Marginalised
from .model import FLAT_WIDTH
from .priors import AMPLITUDES, CMB_PER_RJ_SQUARED, COMPONENTS


@dataclass(frozen=True)
class FittedSpectra:
    """D_ℓ^BB in µK_CMB² of the whole sky, (bins, channels, channels); NaN where a channel is missing."""

    labels: list[str]
    ell: Array
    d_ell: Array
    error: Array
    model: Array
    cmb: Array

    @property
    def pulls(self) -> Array:
        return (self.d_ell - self.model) / self.error


def fitted_spectra(fit: Fit) -> FittedSpectra:
    data = fit.model.data
    present = data.usable[:, :, None] & data.usable[:, None, :]
    scale = present / data.through_windows(data.flat[None])[0]
    missing = np.where(np.tensordot(data.to_bins, present, 1) > 0, 1, np.nan)
    d_ell, model, cmb = (
        missing * np.tensordot(data.to_bins, x * scale, 1)
        for x in (data.signal, fit.signal, fit.cmb)
    )
    error = missing * np.sqrt(np.tensordot(data.to_bins**2, (data.errors * scale) ** 2, 1))
    return FittedSpectra(list(data.labels), data.to_bins @ data.ell, d_ell, error, model, cmb)


@dataclass(frozen=True)
class Components:
    """By name, each bin's D_ℓ^BB in µK_CMB²: the CMB's, the dust's at 353 GHz, the synchrotron's at 23.

    `lensing` and `tensor`, for r = 1, are the theory's in the same bins. `assumed` names the components
    that no channel measures.
    """

    ell: Array
    d_ell: dict[str, Array]
    error: dict[str, Array]
    lensing: Array
    tensor: Array
    assumed: list[str]
    data: Bandpowers

    def power_law(self, slope: float) -> Array:
        """The bandpowers of D_ℓ = (ℓ/80)^slope µK², at `ell`."""
        return self.data.to_bins @ self.data.mean_windows @ self.data.power_law(slope)


def _with_free_cmb(fit: Fit, data: Bandpowers) -> GaussianPosterior:
    """The fit's last step again, with the CMB's power in each bin as its last coefficients."""
    linear, prior = fit.linear, fit.solved.posterior.prior
    unit = data.through_windows(data.flat[None])[0] + np.zeros_like(data.signal)
    in_bins = (data.to_bins.T > 0)[..., None, None] * unit[:, None]
    columns = linear.weighting.whiten(in_bins[:, :0], in_bins)
    count = columns.shape[-1]
    shared = np.pad(prior.shared, ((0, 0), (0, count), (0, count)))
    shared[:, -count:, -count:] = np.diag(FLAT_WIDTH / np.linalg.norm(columns, axis=(0, 1)))
    shared[
        ..., [i for i, name in enumerate(fit.model.free) if name in ("r", "lensing_amplitude")]
    ] = 0
    freer = LinearPrior(np.pad(prior.mean, ((0, 0), (0, count))), prior.own, shared)
    return GaussianPosterior(np.dstack([linear.design, columns]), linear.residual, freer)


def components(fit: Fit) -> Components:
    """The CMB, dust and synchrotron in each bin, from the marginalised fit with the CMB free too."""
    data, foregrounds, point = fit.model.data, fit.model.foregrounds, fit.linear.point
    assert isinstance(foregrounds, Marginalised)
    posterior, bins = _with_free_cmb(fit, data), len(data.to_bins)
    tensor, lensing = (
        fit.model.theory.up_to(len(data.flat) - 1) @ (data.to_bins @ data.mean_windows).T
    )
    values = fit.linear.sky.values
    # What the linear problem started from, and the combination of its steps that adds to it.
    starts = {"cmb": values["r"] * tensor + values["lensing_amplitude"] * lensing}
    sums = {name: np.zeros((bins, *posterior.coefficients.shape)) for name in ("cmb", *COMPONENTS)}
    sums["cmb"][:, 0, -bins:] = np.eye(bins)
    for i, (name, amplitude) in enumerate(zip(COMPONENTS, AMPLITUDES, strict=True)):
        of_rows = np.zeros((bins, *point.coefficients.shape))
        of_rows[..., i] = CMB_PER_RJ_SQUARED[amplitude] * data.to_bins
        starts[name] = np.tensordot(of_rows, point.coefficients, 2)
        grouped = of_rows.reshape(bins, len(posterior.coefficients), -1)
        sums[name][..., : grouped.shape[-1]] = grouped
    return Components(
        data.to_bins @ data.ell,
        {
            name: starts[name] + np.tensordot(each, posterior.coefficients, 2)
            for name, each in sums.items()
        },
        {name: np.sqrt(np.abs(posterior.variance_of(each))) for name, each in sums.items()},
        lensing,
        tensor,
        [
            name
            for name, level in zip(COMPONENTS, foregrounds.levels, strict=True)
            if not level.is_flat
        ],
        data,
    )
