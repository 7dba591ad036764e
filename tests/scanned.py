"""A patch of sky whose maps have lost a polynomial along each ring, as those from the ground have."""

import healpy as hp
import numpy as np
from wisharts import dust, synchrotron

import needlesift

NSIDE, LMAX, FWHM_ARCMIN, GHZ = 64, 128, 50, (27.0, 39.0, 93.0, 145.0, 280.0)
EDGES = [30, 50, 70, 90, 110, 128]


class ScannedPatch:
    """`orders` holds each channel's order of the polynomial, or None for no filter."""

    def __init__(self, theory, orders, depth=2.5):
        self.theory = {name: theory[name][: LMAX + 1] for name in ("EE", "lensing", "tensor")}
        self.orders, self.depth = orders, depth
        longitude, latitude = hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2), lonlat=True)
        self.mask = (np.abs(longitude - 180) < 75) & (np.abs(latitude - 40) < 23)
        self._rings = [
            np.flatnonzero(self.mask & (latitude == x)) for x in set(latitude[self.mask])
        ]
        self._x = (longitude - 180) / 75
        self.transfers = {order: self._transfer(order) for order in set(orders)}

    def sky(self, rng, ee, bb):
        size = hp.Alm.getsize(LMAX)
        alms = rng.normal(size=(2, size)) + 1j * rng.normal(size=(2, size))
        alms[:, : LMAX + 1] = np.sqrt(2) * alms[:, : LMAX + 1].real
        beam = hp.gauss_beam(np.radians(FWHM_ARCMIN / 60), LMAX)
        alms = [hp.almxfl(a, beam * np.sqrt(c / 2)) for a, c in zip(alms, (ee, bb), strict=True)]
        return np.array(hp.alm2map_spin(alms, NSIDE, 2, LMAX))

    def filtered(self, maps, order):
        """Of any maps whose last axis is the pixels."""
        left = maps * self.mask
        for ring in self._rings if order is not None else ():
            basis = np.linalg.qr(np.vander(self._x[ring], order + 1))[0]
            left[..., ring] -= left[..., ring] @ basis @ basis.T
        return left

    def _transfer(self, order):
        """The filter's factor on B, as a smooth curve through that of 20 skies of B alone."""
        if order is None:
            return None
        rng, ell = np.random.default_rng(0), np.arange(LMAX + 1)
        window = (
            self.mask * np.clip(2 * hp.smoothing(1.0 * self.mask, np.radians(7)) - 1, 0, 1) ** 2
        )
        skies = np.array([self.sky(rng, 0 * ell, self.theory["lensing"]) for _ in range(20)])
        after, before = (
            sum(hp.alm2cl(hp.map2alm_spin(window * x, 2, LMAX)[1]) for x in each)
            for each in (self.filtered(skies, order), skies)
        )
        curve = np.polynomial.Polynomial.fit(np.log(ell[15:]), after[15:] / before[15:], 3)
        return np.sqrt(curve(np.log(np.maximum(ell, 15))).clip(0, 1))

    def e_skies(self, seed, count):
        """By order, the same skies of E alone."""
        rng, ee = np.random.default_rng([1, seed]), self.theory["EE"]
        skies = np.array([self.sky(rng, ee, 0 * ee) for _ in range(count)])
        return {order: self.filtered(skies, order) for order in set(self.orders)}

    def maps(self, seed, r=0.0):
        """Each channel's two splits. The foregrounds have twice as much E as B."""
        rng, ell = np.random.default_rng([2, seed]), np.maximum(np.arange(LMAX + 1), 2)
        law = (ell / 80) ** -0.5 * 2 * np.pi / (ell * (ell + 1))
        bb = self.theory["lensing"] + r * self.theory["tensor"]
        cmb, dusty, radio = (
            self.sky(rng, *each)
            for each in ((self.theory["EE"], bb), (0.5 * law, law / 4), (4 * law, 2 * law))
        )
        sigma = np.sqrt(2) * self.depth / hp.nside2resol(NSIDE, arcmin=True)
        return [
            self.filtered(
                cmb
                + dust(ghz) * dusty
                + synchrotron(ghz) * radio
                + rng.normal(0, sigma, (2, *cmb.shape)),
                order,
            )
            for ghz, order in zip(GHZ, self.orders, strict=True)
        ]

    def channels(self, seed, simulations, r=0.0):
        skies = self.e_skies(seed, simulations) if simulations else {}
        return [
            needlesift.Channel(
                splits=splits,
                frequency_ghz=ghz,
                unit="uK_CMB",
                fwhm_arcmin=FWHM_ARCMIN,
                transfer=self.transfers[order],
                e_simulations=skies.get(order),
            )
            for ghz, order, splits in zip(GHZ, self.orders, self.maps(seed, r), strict=True)
        ]

    def clean(self, channels, **settings):
        usual = {"pixel_window": False, "apodisation_deg": 8, "bin_edges": EDGES, "fit_r": {}}
        return needlesift.clean(channels, mask=1.0 * self.mask, **usual | settings)
