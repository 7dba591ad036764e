"""The memory that this process may take, so that work past it is refused before it starts."""

import os
import resource
from pathlib import Path

from ..errors import InputError


def limit_bytes() -> float:
    """The least of the machine's memory, its control group's, and the process's own limit."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        limits += [own for own in resource.getrlimit(kind)[:1] if own > 0]
    membership = Path("/proc/self/cgroup")
    group = membership.read_text().strip().rpartition(":")[2] if membership.exists() else "/"
    folder = Path("/sys/fs/cgroup" + group)
    for path in (each / "memory.max" for each in (folder, *folder.parents)):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def require(size_bytes: float, what: str, remedy: str) -> None:
    if size_bytes > (limit := limit_bytes()):
        raise InputError(
            f"{what} needs about {size_bytes / 1e9:.1f} GB of memory, but the limit here is "
            f"{limit / 1e9:.1f} GB. {remedy}, or use a larger machine."
        )
