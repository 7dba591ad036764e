"""Settings of a whole process. Commands and jobs make them; the library itself never does."""

import ctypes
import os
from contextlib import suppress
from pathlib import Path

# glibc's names and numbers for them.
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def keep_freed() -> None:
    """Stop glibc from returning each freed map to the system: refetching costs a fifth of the time."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, -1)
        mallopt(_M_MMAP_MAX, 0)


def use_small_pages() -> None:
    """Huge pages cost seconds a gigabyte on some virtual machines, and gain little once memory is kept.

    Call it before NumPy loads.
    """
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")


def embed_bare_fonts() -> None:
    """A PDF places its glyphs itself, and fontTools takes 0.2 s a figure to read their layout tables."""
    from fontTools.subset import Options

    getattr(Options, "_drop_tables_default", []).extend(["GDEF", "GPOS", "GSUB", "MATH"])


def avoid_slow_sorting() -> None:
    """On AMD's processors, NumPy sorts six times as fast without AVX-512.

    Call it before NumPy loads. It changes last digits, so work that Python users can repeat goes without.
    """
    with suppress(OSError), Path("/proc/cpuinfo").open() as about:
        first = about.read(4096)
        if "AuthenticAMD" in first and "avx512f" in first:
            os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")
