"""What a reader must be told of a user's method that cannot be measured as ours are."""

from ..findings import Finding, caveat

_TEXTS = {
    "own_fit_bias": (
        "The spectra of {method} are not corrected for the power that a fit cancels by chance, as "
        "those of needlesift's methods are. To compare like with like, set "
        "'cleaning.correct_fit_bias: false'."
    ),
    "own_not_linear": (
        "{method} is not linear, so its noise is measured by adding drawn noise to the data, which "
        "holds to first order only: with a threshold, spectra can come out low by a tenth of the noise. "
        "The foreground that it leaves is not given."
    ),
    "own_without_parts": (
        "The maps of {method} are no sum of the channels with weights by scale, so their noise and "
        "foreground are unknown, and their spectra and r are left empty. For those, also clean the "
        "exported noise and foregrounds, and put {{part}} in 'files'."
    ),
}


def own_caveat(code: str, method: str) -> Finding:
    """The caveat with this `code`, about the user's `method`."""
    return caveat(code, _TEXTS[code].format(method=method), method)
