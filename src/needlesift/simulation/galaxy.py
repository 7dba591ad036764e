"""Templates of the built-in Galaxy: synthetic, seeded, and in need of no download.

Each component is a disc with a thin bright plane, times log-normal clouds, plus compact sources.
Polarisation is a Gaussian E and B field whose amplitude follows the smooth intensity, and is clumpy
on small scales. Its power at high latitude and its sparsity resemble those of PySM's d1 and s1.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..emission.power_law import power_law
from ..seeds import generator
from ..sphere import harmonics, pixels
from ..sphere.needlets import low_pass

# Fields are normalised as if drawn to this ℓ, so that nside changes the smallest scales alone.
_REFERENCE_LMAX = 1024
_SOURCES = 1500


@dataclass(frozen=True)
class _Shape:
    pole: float  # µK_RJ at the Galactic poles, at the component's reference frequency
    disc_deg: float  # the latitude at which the cosecant law levels off
    plane: float  # the thin plane toward the centre, over the pole
    plane_deg: float
    contrast: float  # σ of the logarithm of the clouds
    sources: float  # flux of the faintest source, over the pole, in square degrees


_DUST = _Shape(pole=18, disc_deg=3, plane=350, plane_deg=0.8, contrast=0.7, sources=4)
_SYNCHROTRON = _Shape(pole=70, disc_deg=12, plane=35, plane_deg=1.2, contrast=0.25, sources=0.3)
_FREE_FREE = _Shape(pole=3, disc_deg=3, plane=3000, plane_deg=0.6, contrast=0.9, sources=60)

# D_ℓ of EE and BB at ℓ = 80 before modulation, in µK_RJ², and the slopes of those D_ℓ.
_DUST_POLARISATION = ((0.38, 0.19), (-0.45, -0.55))
_SYNCHROTRON_POLARISATION = ((6.0, 1.1), (-0.55, -1.15))
# Polarisation comes in layers: the ℓ at which each ends, and the σ of the logarithm of its clumps.
# They give the Gini indices of PySM's dust B modes in SWIPE's patch, on average over seeds.
_LAYERS = ((28, 0.0), (60, 1.7), (math.inf, 0.8))


def unit_field(
    nside: int, seed: int, name: str, slope: float, lmax: int = _REFERENCE_LMAX
) -> Array:
    """A Gaussian field of unit variance with C_ℓ ∝ (ℓ + 5)^slope from ℓ = 2."""
    ell = np.arange(max(lmax, _REFERENCE_LMAX, 2 * nside) + 1)
    spectrum = (ell + 5.0) ** slope * (ell >= 2)
    spectrum *= 4 * math.pi / (harmonics.mode_counts(lmax) @ spectrum[: lmax + 1])
    top = 2 * nside if lmax == _REFERENCE_LMAX else min(lmax, 2 * nside)
    alm = harmonics.gaussian_alm(spectrum[: top + 1], rng=generator(seed, "galaxy", name))
    return harmonics.synthesis(alm, nside)


class _Builder:
    def __init__(self, nside: int, seed: int) -> None:
        self.nside, self.seed, self.lmax = nside, seed, 2 * nside
        x, y, z = pixels.vectors(nside).T
        self.sin_b = np.abs(z)
        self.inner = np.exp(-0.5 * (np.arctan2(y, x) / math.radians(45)) ** 2)

    def field(self, name: str, slope: float, lmax: int = _REFERENCE_LMAX) -> Array:
        return unit_field(self.nside, self.seed, name, slope, lmax)

    def disc(self, shape: _Shape) -> Array:
        """The smooth profile, 1 at the poles."""
        cosecant = 1 / np.hypot(self.sin_b, math.sin(math.radians(shape.disc_deg)))
        plane = np.exp(-self.sin_b / math.sin(math.radians(shape.plane_deg)))
        return cosecant * (1 + self.inner * (1 - self.sin_b)) + shape.plane * plane * (
            0.1 + self.inner
        )

    def sources(self, name: str) -> Array:
        """Gaussian blobs of 6′ to 24′, most of them near the plane, per square degree."""
        rng = generator(self.seed, "galaxy", name, "sources")
        spread = np.where(rng.random(_SOURCES) < 0.85, 1.5, 20.0)
        latitude = np.radians(np.clip(rng.laplace(0, spread), -89, 89))
        angles = np.column_stack([math.pi / 2 - latitude, rng.vonmises(0, 1, _SOURCES) % math.tau])
        flux = rng.uniform(0.002, 1, _SOURCES) ** -0.8 * np.where(spread > 2, 0.03, 1)
        sizes = np.radians(rng.uniform(0.1, 0.4, _SOURCES))
        base, total = pixels.grid(self.nside), np.zeros(len(self.sin_b))
        centres = base.ang2pix(angles)
        for centre, strength, size in zip(centres, flux, sizes, strict=True):
            centre = np.array([centre])
            spans = base.query_disc(base.pix2ang(centre)[0], 4 * size)
            near = np.concatenate([np.arange(*span) for span in spans])
            blob = np.exp((base.pix2vec(near) @ base.pix2vec(centre)[0] - 1) / size**2)
            total[near] += strength * blob / blob.sum()
        return total * len(total) / (4 * math.pi * math.degrees(1) ** 2)

    def intensity(self, name: str, shape: _Shape) -> Array:
        clouds = np.exp(shape.contrast * self.field(name, -2.6) - shape.contrast**2 / 2)
        return shape.pole * (self.disc(shape) * clouds + shape.sources * self.sources(name))

    def polarisation(self, name: str, shape: _Shape, spectra: tuple) -> Array:
        alms = []
        for field, amplitude, slope in zip("EB", *spectra, strict=True):
            spectrum = amplitude * power_law(slope, self.lmax)
            spectrum[:2] = 0
            rng = generator(self.seed, "galaxy", name, field)
            alms.append(harmonics.gaussian_alm(spectrum, rng=rng))
        # The stream of the intensity, so these are the same clouds. Crossed fields along the line
        # of sight depolarise the plane, hence the power below one.
        envelope = self.disc(shape) ** 0.8 * np.exp(shape.contrast * self.field(name, -2.6, 24) / 2)
        # As in the real sky, the field is ordered on large scales and clumpy on smaller ones.
        clouds = self.field(f"{name}_clumps", -2, 8)
        maps, below = np.zeros((2, len(clouds))), np.zeros(self.lmax + 1)
        for top, contrast in _LAYERS:
            window = low_pass(np.arange(self.lmax + 1) / top, 2.0) - below
            below = below + window
            clumps = np.exp(contrast * clouds)
            clumps /= np.sqrt(np.mean(clumps[self.sin_b > 0.25] ** 2))
            layer = harmonics.filtered(np.array(alms), window)
            maps += clumps * harmonics.synthesis(layer, self.nside, spin=2)
        return envelope * maps


def galaxy_templates(nside: int, seed: int, *, with_intensity: bool = True) -> dict[str, Array]:
    """Templates in µK_RJ, with spectral indices, temperatures in K and peaks in GHz.

    Dust is at 353 GHz, synchrotron and AME at 23 GHz, and free-free at 30 GHz. Leaving the intensity
    at zero saves about a quarter of the time.
    """
    build = _Builder(nside, seed)
    dust_q, dust_u = build.polarisation("dust", _DUST, _DUST_POLARISATION)
    synch_q, synch_u = build.polarisation("synchrotron", _SYNCHROTRON, _SYNCHROTRON_POLARISATION)
    templates = {
        "dust_q": dust_q,
        "dust_u": dust_u,
        "dust_beta": 1.54 + 0.04 * build.field("dust_beta", -2.5, 128),
        "dust_temperature": 20 + 1.5 * build.field("dust_temperature", -2.8, 128),
        "synchrotron_q": synch_q,
        "synchrotron_u": synch_u,
        "synchrotron_beta": -3 + 0.06 * build.field("synchrotron_beta", -3, 32),
    }
    if with_intensity:
        for name, shape in (
            ("dust", _DUST),
            ("synchrotron", _SYNCHROTRON),
            ("free_free", _FREE_FREE),
        ):
            templates[f"{name}_i"] = build.intensity(name, shape)
        templates["ame_i"] = templates["dust_i"] * np.exp(0.3 * build.field("ame", -2.5, 128))
        templates["ame_peak"] = 22 * np.exp(0.1 * build.field("ame_peak", -2.5, 64))
    else:
        templates |= {f"{name}_i": 0 * dust_q for name in ("dust", "synchrotron")}
    return {name: values.astype(np.float32) for name, values in templates.items()}
