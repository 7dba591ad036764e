"""Follows a tutorial as its reader would, for the tests and for the manual's pictures."""

import os
import re
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# By tutorial, the files that its reader is told to fetch, and their place in the real sky data.
FETCHED = {
    "denoise": {"planck_857.fits": "planck/p857_dgsm_128_1deg.fits"},
    "r-from-bandpowers": {"BKPlanck": "bandpowers/bkp"},
}
# What the cluster's reader types, and its stand-in on a Slurm of one node.
ON_LOOPBACK = {
    "needlesift run --configfile config/quick.yaml cluster.yaml --profile slurm": (
        f"'{ROOT}/.ci/slurm.sh' --configfile config/quick.yaml cluster.yaml --profile slurm"
    ),
    "slurm_account=my_account slurm_partition=my_partition": "slurm_partition=main mem_mb_per_cpu=50",
}


def follow(
    page: str,
    folder: Path,
    *,
    data: Path | None = None,
    programs: Path = Path(sys.executable).parent,
    edits: Mapping[str, str] | None = None,
    timeout: float | None = None,
) -> str:
    """Run a page's code blocks in a `folder`, and return what they print. None may fail or warn.

    `data` is the folder of real sky data. `edits` replace text in the page first. `timeout` is in
    seconds, for each block.
    """
    folder.mkdir(exist_ok=True)
    environment = os.environ | {"PATH": os.pathsep.join([str(programs), os.environ["PATH"]])}
    if data:
        environment["PYSM_LOCAL_DATA"] = str(data / "pysm")
        for name, place in FETCHED.get(page, {}).items():
            (folder / name).symlink_to(data / place)
    text, printed = (ROOT / f"docs/tutorials/{page}.md").read_text("utf-8"), ""
    for old, new in (edits or {}).items():
        assert old in text, old
        text = text.replace(old, new)
    names = iter(re.findall(r"Save\s+this\s+as\s+`(.+?)`", text))
    for language, code in re.findall(r"(?s)```(\w+)\n(.*?)```", text):
        if language == "yaml":
            (folder / next(names)).write_text(code)
            continue
        program = [str(programs / "python")] if language == "python" else ["bash", "-e"]
        done = subprocess.run(
            [*program, "-c", code],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        printed += done.stdout + done.stderr
        assert done.returncode == 0 and not re.search("WARNING|Warning", printed), printed
    return printed
