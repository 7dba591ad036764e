"""`needlesift clean` on the Simons Observatory's mock and on WMAP, beside an earlier commit.

Usage: against_release.py DATA [COMMIT], where DATA is the folder of real sky data that
docs/development.md describes. The two run in turn, and the median of their ratios counts, since a
machine's speed drifts between rounds.
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from common import RELEASE, ROOT, run_needlesift, unpack

ROUNDS = 9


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


def main(data: str, commit: str = RELEASE) -> None:
    with tempfile.TemporaryDirectory() as folder:
        then_at = unpack(commit, Path(folder, "then"))
        mock, wmap = Path(folder, "mock.yaml"), Path(data, "wmap/observation.yaml").resolve()
        mock.write_text(json.dumps(mock_observation(Path(data).resolve())))
        for name, observation in (("Simons mock", mock), ("WMAP", wmap)):
            words = ("clean", str(observation), "--out", "cleaned", "--overwrite")
            rounds = [
                [
                    run_needlesift(folder, *words, PYTHONPATH=f"{at}/src")[0]
                    for at in (then_at, ROOT)
                ]
                for _ in range(ROUNDS)
            ]
            then, now = map(median, zip(*rounds, strict=True))
            ratios = sorted(after / before for before, after in rounds)
            print(f"{name}: {now:.1f} s, against {then:.1f} s at {commit}")
            print(f"  ratio {median(ratios):.2f}, from {ratios[0]:.2f} to {ratios[-1]:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
