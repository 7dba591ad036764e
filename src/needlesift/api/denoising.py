"""`denoise`: one map less its noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..checks import denoising as checks
from ..findings import Finding, note
from ..presentation.progress import progress_bar
from ..sphere.harmonics import spin_parts
from ..sphere.kept_pixels import KeptPixels
from ..thresholding.adaptive import adaptive_removal
from ..thresholding.denoisers import NoisyMap, Rule, Selector
from ..thresholding.finest_layers import FinestLayers
from ..thresholding.layers import papers_layers, working_type
from ..thresholding.noise import Noise
from ..thresholding.removal import Advance, Removal
from ..thresholding.sources import set_sources_aside
from . import one_map, rules
from .denoised import Denoised
from .stated_noise import StatedNoise
from .user_arrays import stokes_of

# The working memory in copies of a map, from benchmarks/denoising_speed.py: for the paper's rules, for
# ours, and what a mask or uneven noise adds.
_PAPERS_COPIES, _OUR_COPIES, _UNEVEN_COPIES = 5, 12, 4


@dataclass(frozen=True)
class _Job:
    """How each part of a map is denoised. `threshold` is None for the adaptive rule."""

    own: KeptPixels
    stated: StatedNoise
    threshold: tuple[Rule, Selector] | None
    needlet_b: float

    def _examined(self, noisy: NoisyMap, noise: Noise, name: str) -> tuple[Noise, list[Finding]]:
        """The noise to remove, with its level measured if none was stated, and the warnings about it."""
        stated, patterned = self.stated, self.stated.is_patterned
        if stated.samples:
            return noise, checks.sampled_noise_findings(noisy, noise, name)
        finest = FinestLayers.of(noisy, noise)
        if stated.is_blind and self.own.grid and not patterned:
            # CAR's pixels shrink toward the poles, so an even depth is not the same noise in each.
            areas = self.own.areas / self.own.areas.max()
            by_area = Noise.white(self.own, noise.level / np.sqrt(areas))
            other = FinestLayers.of(noisy, by_area)
            noise, finest = (by_area, other) if other.scatter < finest.scatter else (noise, finest)
        finest = finest.calibrated(noisy, noise)
        if not stated.is_blind:
            return noise, checks.white_noise_findings(finest, name, patterned=patterned)
        level = finest.blind_level(papers=bool(self.threshold))
        return noise.times(level), checks.blind_findings(finest, name, patterned=patterned)

    def _nothing(self, noise: Noise) -> Removal:
        layers, rows = papers_layers(self.own, self.needlet_b), range(len(noise.level))
        summaries = [layer.summary(row, noise.level, 0, 1) for layer in layers for row in rows]
        return Removal(np.zeros((len(rows), len(self.own.kept)), self.own.real), summaries)

    def __call__(
        self, values: Array, rows: slice, name: str, advance: Advance
    ) -> tuple[Removal, Noise, list[Finding]]:
        own, maps = self.own, np.empty((rows.stop - rows.start, values.shape[1]), self.own.real)
        advance(0, "measuring the noise")
        noise = self.stated.of_part(rows, own)
        if not noise.level.any():
            return self._nothing(noise), noise, []
        # The mean of I is no sparse signal, and a threshold would shrink it.
        offset = np.mean(values[rows], where=own.kept) if len(maps) == 1 else 0
        np.subtract(values[rows], offset, out=maps, casting="same_kind")
        np.copyto(maps, np.nan, where=~own.kept)
        sources = set_sources_aside(maps, own, None if self.stated.is_blind else noise)
        if sources and len(maps) == 1:
            maps -= np.mean(maps, where=own.kept, dtype=float)

        noisy = NoisyMap(maps, own, self.needlet_b)
        noise, findings = self._examined(noisy, noise, name)
        if not noise.level.any():
            return self._nothing(noise), noise, findings
        if self.threshold:
            removal = noisy.thresholded(*self.threshold, noise, advance)
        else:
            del noisy
            removal = adaptive_removal(maps, own, noise, self.needlet_b, advance)
        if sources:
            removal.maps[:, (aside := np.unique(np.concatenate(sources)))] = 0
            findings.append(checks.sources_note(name, len(sources), len(aside)))
        return removal, noise, [*findings, *checks.shallow_notes(noise, name)]


def denoise(
    values: Array,
    *,
    rule: str | Callable[[Array, Any], Array] = "soft",
    selector: str | float | Callable[..., float] | None = None,
    sigma: float | Sequence[float] | Array | None = None,
    hits: Array | None = None,
    noise: Sequence[Array] | None = None,
    mask: Array | None = None,
    needlet_b: float = 2.0,
    progress: bool | Callable[[str], None] = False,
) -> Denoised:
    """Remove the noise from one map by shrinking its needlet coefficients (Sec. 4.2). The unit is kept.

    Parameters
    ----------
    values
        I as (npix,), Q and U as (2, npix), or I, Q and U as (3, npix), in RING order and with
        HEALPix's sign of U; or a pixell enmap in CAR. NaN and UNSEEN mark missing pixels.
    rule
        "adaptive" is recommended: it weighs each coefficient by its neighbours. The paper's "soft"
        shrinks every coefficient by a threshold (Eq. 2.9), and its "hard" keeps those above it as they
        are (Eq. 2.8). A function `f(beta, level)` returns the new coefficients. Both arguments are in
        the map's unit, and `level` is an array if the noise is uneven.
    selector
        How each scale's threshold is chosen: "sure" (the default for soft, Eq. 4.3), "universal" (for
        other rules, Eq. 4.5); or "gini" (Eq. 4.2) or "isotropy" (Eq. 3.15), so that what lies below it
        looks Gaussian. A number is a threshold in units of the scale's noise.
        A function `g(beta)` or `g(beta, modes)` returns one, from coefficients in those units.
    sigma
        The rms of white noise in a pixel, in the map's unit: a number, one for each of the maps, or a
        map of it. With `hits`, it is that of a pixel with the mean number. By default it is measured.
    hits
        Hit counts or inverse variance, at any nside or as an enmap. Pixels without hits are missing.
    noise
        Maps of noise alone, shaped like `values`, such as half differences. They state any noise, also
        correlated. One is enough, and eight at most are used.
    mask
        A map of any nside or an enmap, 1 where the sky is kept.
    needlet_b
        The needlets' width B.
    progress
        True for a progress bar, or a function that is told each step.

    Returns
    -------
    Denoised
        With the denoised `map`, what was `removed`, and `notes`. Warnings are also raised in Python.

    Examples
    --------
    >>> import healpy as hp
    >>> import numpy as np
    >>> from needlesift import denoise
    >>> sky = 20 * np.exp(100 * (hp.pix2vec(32, np.arange(12288))[0] - 1))
    >>> noisy = sky + np.random.default_rng(0).normal(size=sky.size)
    >>> result = denoise(noisy, rule="adaptive")
    >>> print(f"noise {result.sigma:.1f}, error {np.std(result.map - sky):.1f}")
    noise 1.0, error 0.1
    """
    threshold = rules.chosen(rule, selector)
    is_uneven = any(each is not None for each in (hits, noise, mask))
    copies = (_PAPERS_COPIES if threshold else _OUR_COPIES) + _UNEVEN_COPIES * is_uneven
    given = one_map.opened(values, needlet_b, copies)
    layout, stated = given.layout, StatedNoise.of(sigma, hits, noise, given)
    kept, findings = one_map.kept_pixels(given, mask, stated.observed)
    findings += stated.checked(layout, kept)
    unobserved = np.flatnonzero(np.logical_not(stated.observed))
    if unseen := np.count_nonzero(np.any(np.abs(given.maps[:, unobserved]) > 0, axis=0)):
        text = (
            f"{unseen} pixels of the map have no hits, or no rms above zero, and count as missing."
        )
        findings.append(note("not_observed", text))

    own = one_map.on_pixels(layout, kept, working_type(layout.nside))
    job, parts = _Job(own, stated, threshold, needlet_b), spin_parts(layout.count)
    removals, levels = [], []
    with progress_bar(progress) as show:
        for rows in parts:
            letters = " and ".join(stokes_of(layout.count)[rows])

            def advance(done: float, text: str, rows: slice = rows, letters: str = letters) -> None:
                share = (rows.start + done * (rows.stop - rows.start)) / layout.count
                show(share, f"{letters}: {text}")

            name = "the map" if len(parts) == 1 else f"the map of {letters}"
            removal, used, found = job(given.maps, rows, name, advance)
            given.maps[rows] -= removal.maps
            removals.append(removal)
            levels += used.level.ravel().tolist()
            findings += found
    one_map.warn_of(findings)
    form = one_map.Form(layout, given.wcs)
    cleaned, taken = given.maps, np.concatenate([each.maps for each in removals])
    for maps in (cleaned, taken):
        np.copyto(maps, np.nan, where=~kept)
    return Denoised(
        map=form(cleaned),
        sigma=levels[0] if layout.count == 1 else np.array(levels),
        removed=form(taken),
        rule=rules.name_of(rule),
        layers=[layer for each in removals for layer in each.layers],
        findings=findings,
        _form=form,
    )
