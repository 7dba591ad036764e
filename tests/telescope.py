"""A deep six-band telescope with faults, made with healpy and apart from the project's simulators."""

import healpy as hp
import numpy as np
from skies import draw, noise

import needlesift
from needlesift.emission.planck_law import rj_to_cmb
from needlesift.sphere import harmonics, pixels

DEPTHS = {27: 46, 39: 28, 93: 3.5, 145: 4.4, 225: 8.4, 280: 21}
R = 0.01


def _sky(theory, lmax, seed, dust_eb):
    """Each channel's T, E and B. The dust has a fraction `dust_eb` of its E in its B."""
    ell = np.arange(lmax + 1)
    law = (np.maximum(ell, 2) / 80) ** -2.5 * 2 * np.pi / 80**2 * (ell > 1)
    cmb = draw(
        [theory["TT"], theory["EE"], theory["lensing"] + R * theory["tensor"]], lmax, [seed, 1]
    )
    dust, synchrotron = (a * draw([100 * law, 2 * law, law], lmax, [seed, 2, a]) for a in (1, 2))
    dust[2] += dust_eb * dust[1]
    for f in DEPTHS:
        dusty = (f / 353) ** 2.54 * np.expm1(353 / 408.4) / np.expm1(f / 408.4)
        yield cmb + rj_to_cmb(f) * (dusty * dust + (f / 23) ** -3 * synchrotron)


def telescope(theory, seed, *, nside=64, stokes="QU", splits=False, dust_eb=0, noisier=1, **faults):
    """Keyword arguments of each Channel, which state none of the `faults`.

    Those are `angles_deg`, `gains`, `leakage` as (channels, 2), and the true `fwhm_arcmin`.
    """
    rows, channels = {"I": slice(1), "QU": slice(1, 3), "IQU": slice(3)}[stokes], []
    angles, gains = (
        np.broadcast_to(faults.get(k, v), 6) for k, v in (("angles_deg", 0), ("gains", 1))
    )
    leakage, fwhm = np.broadcast_to(faults.get("leakage", 0), (6, 2)), 3840 / nside
    beam = harmonics.gaussian_beam(faults.get("fwhm_arcmin", fwhm), 2 * nside)
    skies = _sky(theory, 2 * nside, seed, dust_eb)
    for c, ((f, depth), alms) in enumerate(zip(DEPTHS.items(), skies, strict=True)):
        i, q, u = gains[c] * hp.alm2map(harmonics.filtered(alms, beam), nside)
        p = (q + 1j * u) * np.exp(2j * np.radians(angles[c])) + leakage[c] @ [1, 1j] * i
        depth = noisier * depth
        halves = (np.array([i, p.real, p.imag]) + noise(nside, depth * 2**0.5, [seed, f], (2, 3)))[
            :, rows
        ]
        channels.append(
            ({"splits": halves} if splits else {"maps": halves.mean(axis=0)})
            | {"frequency_ghz": f, "unit": "uK", "fwhm_arcmin": fwhm}
            | {"depth_t_uk_arcmin": depth, "depth_p_uk_arcmin": depth}
        )
    return channels


def filtered_telescope(theory, seed, transfers, *, splits=False):
    """Q and U whose sky and noise went through each channel's filter, which it states."""
    beam, channels = harmonics.gaussian_beam(60, 128), []
    skies = _sky(theory, 128, seed, 0)
    for (f, depth), alms, transfer in zip(DEPTHS.items(), skies, transfers, strict=True):
        white = [np.full(len(beam), 2 * (depth * harmonics.ARCMIN) ** 2)] * 3
        seen = (harmonics.filtered(alms, beam) + draw(white, 128, [seed, f, i]) for i in (1, 2))
        halves = np.array([hp.alm2map(harmonics.filtered(each, transfer), 64)[1:] for each in seen])
        channels.append(
            ({"splits": halves} if splits else {"maps": halves.mean(axis=0)})
            | {"frequency_ghz": f, "unit": "uK", "fwhm_arcmin": 60}
            | {"depth_p_uk_arcmin": depth, "transfer": transfer}
        )
    return channels


def as_channels(described, **changes):
    return [needlesift.Channel(**each | changes) for each in described]


def clean(described, **options):
    """Above 30° of latitude."""
    mask = np.abs(pixels.vectors(64)[:, 2]) > 0.5
    defaults = {"mask": mask, "apodisation_deg": 10, "pixel_window": False, "engine": "ducc0"}
    return needlesift.clean(as_channels(described), **defaults | options)


def warned(result):
    return {(each.code, each.channel) for each in result.findings if each.severity == "warning"}
