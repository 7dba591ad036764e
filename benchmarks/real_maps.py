"""The time of `needlesift clean` on the Simons Observatory's mock and on WMAP, from files to the report.

Usage: real_maps.py DATA, the folder of real sky data that docs/development.md describes.
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from common import run_metered

ROUNDS = 5


def mock_observation(data: Path) -> dict:
    mock = data / "simons/mock"
    channels = [
        {
            "splits": [f"{mock}/map_split{split}of2_nu{i}of6.fits" for split in (1, 2)],
            "frequency_ghz": frequency,
            "fwhm_arcmin": 0,
        }
        for i, frequency in enumerate((27, 39, 93, 145, 225, 280), start=1)
    ]
    return {
        "channels": channels,
        "hits": f"{mock}/norm_nHits_SA_35FOV_G.fits",
        "unit": "uK_RJ",
        "pixel_window": False,
        "fit_r": {"lensing_amplitude": 0.5},
    }


def main(data: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        mock, wmap = Path(folder, "mock.yaml"), Path(data, "wmap/observation.yaml").resolve()
        mock.write_text(json.dumps(mock_observation(Path(data).resolve())))
        for name, observation in (("Simons mock", mock), ("WMAP", wmap)):
            words = ("clean", str(observation), "--out", "cleaned", "--overwrite")
            rounds = [run_metered(folder, *words) for _ in range(ROUNDS)]
            wall, _, memory, share = map(median, zip(*rounds, strict=True))
            print(f"{name}: {wall:.1f} s and {memory:.2f} GB, with {share:.0%} in transforms")


if __name__ == "__main__":
    main(*sys.argv[1:])
