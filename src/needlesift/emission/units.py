"""Units as FITS headers spell them."""

import re
import unicodedata

from ..errors import InputError
from .bandpass import Bandpass

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "mu": 1.0, "micro": 1.0, "n": 1e-3}
_KELVIN = re.compile(
    r"(|m|milli|u|mu|micro|n)(?:k|kelvins?)"
    r"(?:(|cmb|thermo|thermodynamic|td)|(rj|rayleighjeans|ant|antenna))(?:temp|temperature)?"
)
_JANSKY = re.compile(r"(M|m|k|K|)(?i:jy)(?i:/sr|sr-1|/steradian)")
_JANSKY_PREFIXES = {"M": 1.0, "k": 1e-3, "K": 1e-3, "": 1e-6, "m": 1e-9}
_UNSTATED = {"", "unknown", "none", "n/a", "na", "-"}
_EXAMPLES = "K_CMB, mK_CMB, uK_CMB, K_RJ or MJy/sr"


def is_stated(unit: str | None) -> bool:
    return (unit or "").strip().lower() not in _UNSTATED


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).replace("μ", "u")
    return re.sub(r"\\(mathrm|rm|text)|[\s_,(){}\[\]$\\^*.]", "", text)


def _kelvin(unit: str) -> re.Match[str] | None:
    return _KELVIN.fullmatch(_plain(unit).lower().replace("-", ""))


def is_intensity(unit: str | None) -> bool:
    return bool(_JANSKY.fullmatch(_plain(unit or "")))


def depends_on_band(unit: str) -> bool:
    """Whether it is an intensity or a Rayleigh-Jeans temperature."""
    kelvin = _kelvin(unit)
    return is_intensity(unit) or bool(kelvin and kelvin[3])


def to_uk_cmb(unit: str | None, band: Bandpass, source: str, *, antenna: bool = False) -> float:
    """The factor from `unit` to µK_CMB in a band. A bare kelvin is thermodynamic, or else `antenna`."""
    if unit is None or not is_stated(unit):
        raise InputError(f"{source}: no unit is stated. Set 'unit', such as {_EXAMPLES}.")
    text = _plain(unit)
    if match := _kelvin(unit):
        factor = _PREFIXES[match[1]]
        return factor * band.rj_to_cmb if match[3] or (antenna and not match[2]) else factor
    # All in one case, "MJY" and "mjy" could be mega or milli.
    if (match := _JANSKY.fullmatch(text)) and (match[1] != "m" or text.startswith("mJy")):
        return _JANSKY_PREFIXES[match[1]] * 1e6 * band.mjysr_to_cmb
    raise InputError(f"{source}: the unit '{unit}' is not known. Set 'unit', such as {_EXAMPLES}.")


def is_variance_or_weight(unit: str) -> bool:
    """Whether it is the square of a brightness or an inverse of one, such as uK^2 or 1/K²."""
    root = re.fullmatch(r"(?:1/)?(.+?)(?:-?2|-1)?", _plain(unit).replace("−", "-"))
    in_name = re.sub(r"(?<=[Kk])-?2(?=[A-Za-z])", "", root[1]) if root else ""  # as in K2_CMB
    return nominal_factor(unit) is None and nominal_factor(in_name) is not None


def nominal_factor(unit: str) -> float | None:
    """The factor at 100 GHz, which tells units apart; None for text that is no known unit."""
    try:
        return to_uk_cmb(unit, Bandpass.top_hat(100), "")
    except InputError:
        return None
