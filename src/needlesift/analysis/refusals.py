"""Work that cannot end well is refused before it starts."""

from ..config import memory
from ..config.base import edges_within
from ..errors import InputError
from ..observations.plan import Plan
from ..observations.prepare import Progress, Setup


def require_memory(plan: Plan) -> None:
    largest = max(plan.sources, key=lambda source: source.nside)
    nside = max(plan.nside, largest.nside)
    what = f"{largest.name}: cleaning {len(plan.sources)} channels at nside {nside}"
    memory.require(plan.memory_bytes, what, "Degrade the maps, or lower 'nside' and 'lmax'")


def require_bins(setup: Setup, progress: Progress, *, for_spectra: bool) -> None:
    """Bins for the fit of r and, `for_spectra`, a mask that survives its taper."""
    windows, fit_r = setup.windows, setup.plan.settings.fit_r
    if fit_r and not edges_within(windows.edges, fit_r.ell):
        raise InputError("fit_r.ell: no bin lies within it. Widen it, or set 'bin_edges'.")
    if fit_r and fit_r.fixed_lensing is None and len(edges_within(windows.edges, fit_r.ell)) < 3:
        raise InputError("fit_r.ell: fitting r and the lensing takes two bins or more. Widen it.")
    for group in windows.groups if for_spectra else ():
        progress("apodising the mask")
        windows[group]
