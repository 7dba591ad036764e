"""The time of `needlesift check` over that of `clean` on WMAP's maps, once the imports are done.

Usage: check_time.py DATA, the folder of real sky data that docs/development.md describes. A first round
does the imports. CAMB's spectra are forgotten between rounds, as they are between commands.
"""

import io
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path
from statistics import median

from needlesift import cli
from needlesift.emission import cmb

ROUNDS = 5


def seconds(*words: str) -> float:
    cmb._from_camb.cache_clear()
    start = time.perf_counter()
    with redirect_stdout(io.StringIO()):
        assert cli.main([*words, "--quiet"]) == 0
    return time.perf_counter() - start


def main(data: str) -> None:
    path = str(Path(data, "wmap/observation.yaml"))
    with tempfile.TemporaryDirectory() as out:
        rounds = [
            (seconds("check", path), seconds("clean", path, "--out", out, "--overwrite"))
            for _ in range(1 + ROUNDS)
        ][1:]
    check, clean = map(median, zip(*rounds, strict=True))
    print(f"check {check:.2f} s, clean {clean:.2f} s; ratio {median(a / b for a, b in rounds):.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
