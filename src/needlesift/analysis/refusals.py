"""Work that cannot end well is refused before it starts."""

from ..config.base import edges_within
from ..config.priors import require_known_channels
from ..errors import InputError
from ..observations.prepare import Progress
from .pipeline import MapPipeline


def require_bins(pipeline: MapPipeline, progress: Progress, *, for_spectra: bool) -> None:
    """Refuse a fit of r without bins; and `for_spectra`, bins or a mask that filter or taper erase."""
    windows, fit_r = pipeline.setup.windows, pipeline.setup.plan.settings.fit_r
    if fit_r:
        joint = fit_r.foregrounds != "none"
        edges = pipeline.fitted_edges if joint else edges_within(pipeline.kept_edges, fit_r.ell)
        if not edges:
            raise InputError(
                "fit_r.ell: no bin lies within it, or none that the filters have left. Widen it, or "
                "set 'bin_edges'."
            )
        if fit_r.fixed_lensing is None and len(edges) < 3:
            raise InputError(
                "fit_r.ell: fitting r and the lensing takes two bins or more. Widen it."
            )
        require_known_channels(fit_r.priors, pipeline.survey.labels)
        if fit_r.theory_file:
            pipeline.b_modes  # noqa: B018, since reading the table checks it
    if for_spectra and pipeline.kept_edges:
        progress("apodising the mask")
        for group in windows.groups:
            windows[group]
