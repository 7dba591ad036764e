"""Submitting, watching and cancelling jobs on PBS, SGE and LSF.

Snakemake's generic executor alone waits forever for a job that the scheduler has killed. It runs
this module with a scheduler, `status` or `cancel`, and what the submit command printed.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from ..formats.files import write_text

SUBMIT = {
    "pbs": "qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb "
    "-l walltime={resources.runtime}:00",
    "sge": "qsub -terse -V -cwd -pe smp {threads} "
    "-l mem_free={resources.mem_mb}M,h_rt=0:{resources.runtime}:0",
    "lsf": "bsub -n {threads} -R 'span[hosts=1] rusage[mem={resources.mem_mb}MB]' "
    "-M {resources.mem_mb}MB -W {resources.runtime}",
}
_FORGOTTEN = re.compile(r"(?i)unknown job|not exist|not found|has finished")


def detect(submit: str | None) -> str | None:
    """The scheduler on this machine that a submit command speaks to, if it is one of the three."""
    program = Path(shlex.split(submit)[0]).name if submit else None
    if program in (None, "bsub") and shutil.which("bjobs"):
        return "lsf"
    if program in (None, "qsub") and shutil.which("qstat"):
        return "sge" if "SGE_ROOT" in os.environ or shutil.which("qacct") else "pbs"
    return None


def flags(scheduler: str, folder: Path) -> dict[str, str]:
    """Snakemake's flags for a scheduler. Its cancel command must be one file, so that is written."""
    command = shlex.join([sys.executable, "-m", __name__, scheduler])
    cancel = folder.absolute() / f"cancel-{scheduler}"
    write_text(cancel, f'#!/bin/sh\nexec {command} cancel "$@"\n')
    cancel.chmod(0o755)
    submit = SUBMIT[scheduler]
    if scheduler == "lsf":  # which mails the output of a job that has no file for it
        log = shlex.quote(str(folder.absolute() / "lsf-%J.log"))
        submit += " -o " + log.replace("{", "{{").replace("}", "}}")
    return {
        "--cluster-generic-submit-cmd": submit,
        "--cluster-generic-status-cmd": f"{command} status",
        "--cluster-generic-cancel-cmd": str(cancel),
    }


def job_id(printed: str) -> str:
    """From "12.server", "Your job 12 (...) has been submitted" or "Job <12> is submitted"."""
    found = re.search(r"(?:^|[\s<])(\d[^\s>]*)", printed)
    return found[1] if found else printed.strip()


def _ask(*command: str) -> tuple[bool, str]:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return False, ""
    return done.returncode == 0, done.stdout + done.stderr


def _value(key: str, text: str) -> str | None:
    found = re.search(rf"(?im)^\s*{key}\s*=?\s*(\S+)", text)
    return found[1] if found else None


def _lsf_status(job: str) -> str:
    _, text = _ask("bjobs", "-noheader", "-o", "stat", job)
    ended = {"DONE": "success", "EXIT": "failed", "ZOMBI": "failed"}
    return "success" if _FORGOTTEN.search(text) else ended.get(text.strip(), "running")


def _sge_status(job: str) -> str:
    known, text = _ask("qstat", "-j", job)
    if known and "error reason" in text:  # it would sit in the queue for good
        _ask("qdel", job)
        return "failed"
    if known or not _FORGOTTEN.search(text):
        return "running"
    _, text = _ask("qacct", "-j", job)
    codes = {_value("failed", text), _value("exit_status", text)}
    return "success" if codes <= {None, "0"} else "failed"


def _pbs_status(job: str) -> str:
    known, text = _ask("qstat", "-f", job)
    if not known and "has finished" in text.lower():  # PBS Pro keeps those in its history
        known, text = _ask("qstat", "-f", "-x", job)
    if not known:
        return "success" if _FORGOTTEN.search(text) else "running"
    if _value("job_state", text) not in ("F", "C"):
        return "running"
    return "success" if _value("exit_status", text) == "0" else "failed"


def status(scheduler: str, printed: str) -> str:
    """running, success or failed.

    A job that the scheduler has forgotten counts as a success, for Snakemake then checks its
    outputs, which are written whole or not at all. A scheduler that does not answer is asked again.
    """
    return {"pbs": _pbs_status, "sge": _sge_status, "lsf": _lsf_status}[scheduler](job_id(printed))


def main(scheduler: str, action: str, *printed: str) -> None:
    if action == "status":
        print(status(scheduler, " ".join(printed)))
    else:
        _ask("bkill" if scheduler == "lsf" else "qdel", *map(job_id, printed))


if __name__ == "__main__":
    main(*sys.argv[1:])
