"""The memory allocator's settings. Commands and jobs make them; the library itself never does."""

import ctypes

# glibc's names and numbers for them.
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def keep_freed() -> None:
    """Stop glibc from returning each freed map to the system: refetching costs a fifth of the time."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, -1)
        mallopt(_M_MMAP_MAX, 0)
