"""Conversions between units, and their spellings in FITS headers."""

import re
import unicodedata

import numpy as np

from ..arrays import Array
from ..errors import InputError

_T_CMB = 2.7255
KELVIN_PER_GHZ = 0.04799243073366221  # h/k
_MJYSR_PER_KRJ_AT_1GHZ = 0.030723579168  # 2k/c²

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "mu": 1.0, "micro": 1.0, "n": 1e-3}
_KELVIN = re.compile(
    r"(|m|milli|u|mu|micro|n)(?:k|kelvins?)"
    r"(?:(|cmb|thermo|thermodynamic|td)|(rj|rayleighjeans|ant|antenna))(?:temp|temperature)?"
)
_JANSKY = re.compile(r"(M|m|k|K|)(?i:jy)(?i:/sr|sr-1|/steradian)")
_JANSKY_PREFIXES = {"M": 1.0, "k": 1e-3, "K": 1e-3, "": 1e-6, "m": 1e-9}
_UNSTATED = {"", "unknown", "none", "n/a", "na", "-"}
_EXAMPLES = "K_CMB, mK_CMB, uK_CMB, K_RJ or MJy/sr"


def rj_to_cmb(frequency_ghz: float | Array) -> Array:
    """K_CMB per K_RJ: (eˣ − 1)²/(x²eˣ), with x = hν/kT."""
    x = KELVIN_PER_GHZ * np.asarray(frequency_ghz) / _T_CMB
    return (2 * np.sinh(x / 2) / x) ** 2


def mjysr_to_cmb(frequency_ghz: float) -> float:
    """K_CMB per MJy/sr."""
    return float(rj_to_cmb(frequency_ghz)) / (_MJYSR_PER_KRJ_AT_1GHZ * frequency_ghz**2)


def is_stated(unit: str | None) -> bool:
    return (unit or "").strip().lower() not in _UNSTATED


def to_uk_cmb(unit: str | None, frequency_ghz: float, source: str) -> float:
    """The factor from `unit` to µK_CMB at one frequency. A bare kelvin is thermodynamic."""
    if unit is None or not is_stated(unit):
        raise InputError(f"{source}: no unit is stated. Set 'unit', such as {_EXAMPLES}.")
    text = unicodedata.normalize("NFKC", unit).replace("μ", "u")
    text = re.sub(r"\\(mathrm|rm|text)|[\s_,(){}\[\]$\\^*.]", "", text)
    if match := _KELVIN.fullmatch(text.lower().replace("-", "")):
        factor = _PREFIXES[match[1]]
        return factor * float(rj_to_cmb(frequency_ghz)) if match[3] else factor
    # All in one case, "MJY" and "mjy" could be mega or milli.
    if (match := _JANSKY.fullmatch(text)) and (match[1] != "m" or text.startswith("mJy")):
        return _JANSKY_PREFIXES[match[1]] * 1e6 * mjysr_to_cmb(frequency_ghz)
    raise InputError(f"{source}: the unit '{unit}' is not known. Set 'unit', such as {_EXAMPLES}.")
