"""Each method on WMAP's maps against Planck's SMICA map, without and with Planck's dust channels.

Usage: wmap.py DATA, the folder of real sky data that docs/development.md describes.
"""

import sys
from pathlib import Path

import healpy as hp
import numpy as np

import needlesift
from needlesift.config.methods import METHODS

BANDS = {"K": 23, "Ka": 33, "Q": 41, "V": 61, "W": 94}


def channels_of(data: Path) -> list[needlesift.Channel]:
    """WMAP's five, then Planck's 545 and 857 GHz."""
    named = {f: (f"wmap/wmap_band_smth_imap_r7_9yr_{b}_v5.fits", "mK") for b, f in BANDS.items()}
    named |= {f: (f"planck/p{f}_dgsm_128_1deg.fits", "MJy/sr") for f in (545, 857)}
    return [
        needlesift.Channel(hp.read_map(data / name), frequency_ghz=f, unit=unit, fwhm_arcmin=60)
        for f, (name, unit) in named.items()
    ]


def main(data: Path) -> None:
    channels, smica = channels_of(data), hp.read_map(data / "wmap/planck_smica_0128.fits")
    kept = hp.read_map(data / "masks/planck_common_intensity_0128.fits") > 0.5
    for method in METHODS:
        found = []
        for count, dust in ((5, (94, 41)), (7, (545, 94))):
            result = needlesift.clean(
                channels[:count],
                method=method,
                mask=kept,
                target_ghz=61,
                templates=[(23, 33), dust],
            )
            difference = hp.remove_dipole(np.where(kept, result.maps - smica, hp.UNSEEN))
            found.append(difference[kept].std())
        print(f"{method:30}{found[0]:6.2f} µK; with 545 and 857 GHz {found[1]:6.2f} µK")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
