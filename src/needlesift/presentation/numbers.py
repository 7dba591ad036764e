"""Numbers as text."""

import math


def with_error(value: float, error: float) -> str:
    """Rounded to two digits of the error."""
    digits = max(0, 1 - math.floor(math.log10(error))) if 0 < error < math.inf else 3
    return f"{value:.{digits}f} ± {error:.{digits}f}"
