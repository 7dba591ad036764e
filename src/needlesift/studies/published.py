"""The numbers of Tables 1 and 2 of Oppizzi et al., to print beside ours. No result uses them."""

# By component and sky fraction, for j = 2 to 11.
_GINI = {
    ("cmb", 1.0): (0.669, 0.652, 0.633, 0.638, 0.637, 0.637, 0.637, 0.637, 0.637, 0.637),
    ("dust", 1.0): (0.599, 0.788, 0.906, 0.957, 0.982, 0.991, 0.993, 0.995, 0.997, 0.997),
    ("dust", 0.8): (0.692, 0.693, 0.809, 0.886, 0.938, 0.969, 0.985, 0.993, 0.997, 0.997),
    ("synchrotron", 1.0): (0.688, 0.844, 0.933, 0.969, 0.986, 0.988, 0.979, 0.989, 0.994, 0.995),
    ("synchrotron", 0.8): (0.719, 0.754, 0.812, 0.870, 0.895, 0.873, 0.844, 0.842, 0.849, 0.868),
    ("ame", 1.0): (0.631, 0.823, 0.940, 0.988, 0.998, 1.000, 1.000, 1.000, 1.000, 1.000),
    ("ame", 0.8): (0.687, 0.694, 0.830, 0.918, 0.954, 0.977, 0.995, 0.999, 0.999, 0.997),
    ("free_free", 1.0): (0.739, 0.868, 0.941, 0.974, 0.989, 0.995, 0.997, 0.997, 0.997, 0.998),
    ("free_free", 0.8): (0.711, 0.852, 0.935, 0.969, 0.983, 0.991, 0.995, 0.997, 0.997, 0.995),
}

DENOISERS = (
    "smoothing",
    "james_stein_real",
    "james_stein_needlet",
    "james_stein_harmonic",
    "hard",
    "soft",
)
# By the ℓ at which noise meets signal: the noise per pixel in mK, and rms/σ of each denoiser.
NOISE_MK = {20: 27.10, 250: 0.75, 600: 0.28}
_RMS = {
    20: (0.020, 0.026, 0.018, 0.023, 0.020, 0.016),
    250: (0.295, 0.735, 0.259, 0.259, 0.189, 0.170),
    600: (0.493, 0.925, 0.429, 0.426, 0.315, 0.286),
}


def gini(component: str, fsky: float, j: int) -> float | None:
    # Planck's 80% mask keeps 79% at some resolutions.
    row = _GINI.get((component, 0.8 if abs(fsky - 0.8) < 0.015 else fsky), ())
    return row[j - 2] if 0 <= j - 2 < len(row) else None


def rms_over_sigma(ell_match: int, method: str) -> float | None:
    return dict(zip(DENOISERS, _RMS.get(ell_match, ()), strict=False)).get(method)
