"""An experiment's spectra as SACC files."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..formats import files
from ..formats.sacc_files import MapSpectrum, write_channels, write_spectra


def is_for_sacc(key: str) -> bool:
    """Whether a batch's array serves these files alone."""
    return key.startswith("channels/") or key.endswith("/windows")


def write_sacc(folder: Path, bandpowers: Mapping[str, Array], edges: list[int], sky: str) -> None:
    """Each method's mean spectra with the covariance of one realisation, and the channels' spectra."""
    ell, spectra, samples = (np.array(edges[:-1]) + edges[1:] - 1) / 2, [], []
    measured = (key for key in bandpowers if key.endswith("/recovered"))
    for key in (key for key in measured if np.isfinite(bandpowers[key]).all()):
        field, method, _ = key.split("/")
        samples.append(values := bandpowers[key])
        windows = bandpowers[f"{field}/{method}/windows"].sum(axis=0) / len(values)
        spectra.append(MapSpectrum(method, (2 * field)[:2], ell, values.mean(axis=0), windows))
    channels = {k.split("/")[1]: v[0] for k, v in bandpowers.items() if k.startswith("channels/")}
    with files.atomic(folder) as scratch:
        scratch.mkdir()
        if spectra:
            path, count = scratch / "spectra_sacc.fits", len(samples[0])
            covariance = np.atleast_2d(np.cov(np.hstack(samples), rowvar=False))
            write_spectra(path, spectra, covariance, "uK_CMB", sky=sky, realisations=count)
        if channels:
            write_channels(scratch, channels, sky=sky)
