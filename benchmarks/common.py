"""Timing, shared by our side and the peers', so it needs the standard library alone."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


def best_of(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The shortest time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peers_python() -> Path:
    """The Python of an environment that has the peers, which is made on first use."""
    environment = ROOT / ".venv-peers"
    python, pinned = environment / "bin/python", ROOT / "benchmarks/requirements.txt"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([python, "-m", "pip", "install", "-qr", pinned], check=True)
    return python


def unpack(commit: str, folder: Path) -> Path:
    """That commit's files, in a new `folder`."""
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def run_needlesift(folder: Path | str, *words: str, **variables: str) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and the largest process's peak memory in GB."""
    start = time.perf_counter()
    with Path(folder, "benchmark.log").open("w+") as log:
        command = [sys.executable, "-m", "needlesift", *words]
        environment = os.environ | variables
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise RuntimeError(log.read()[-3000:])
    return (
        time.perf_counter() - start,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss * 1024 / 1e9,
    )


def run_metered(
    folder: Path | str, *words: str, **variables: str
) -> tuple[float, float, float, float]:
    """Wall seconds, CPU seconds, peak memory in GB, and the share of the CPU's time in transforms."""
    log, here = Path(folder, "transforms.log"), ROOT / "benchmarks"
    log.write_text("")
    metered = {"PYTHONPATH": f"{here / 'metered'}{os.pathsep}{here}", "TRANSFORM_LOG": str(log)}
    wall, cpu, memory = run_needlesift(folder, *words, **variables | metered)
    return wall, cpu, memory, sum(map(float, log.read_text().split())) / cpu
