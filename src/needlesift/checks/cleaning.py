"""What a reader must know of one method's solution and spectra."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..config.methods import Needs, any_needs
from ..findings import Finding, caveat, note, warning
from ..methods.solution import Solution
from ..spectra.spectrum import Spectrum


def check_cleaning(
    method: str, solutions: Iterable[Solution], spectra: Mapping[str, Spectrum]
) -> Iterator[Finding]:
    for name, spectrum in spectra.items():
        if spectrum.includes_noise:
            text = f"{name} INCLUDES NOISE: neither depths nor splits were given."
            yield caveat("includes_noise", text)
        elif name[0] == name[1] and np.any(spectrum.d_ell < -5 * spectrum.error):
            yield warning(
                "negative_power",
                f"the noise exceeds the cleaned map's {name} power. Check the depths; for maps that "
                "were smoothed, set 'noise_fwhm_arcmin'.",
            )
    if any_needs(Needs.NOISE, [method]) and any(s.includes_noise for s in spectra.values()):
        yield note(
            "noise_estimated", "The templates' noise is estimated from the finest scale, as white."
        )
    if any(s.masks and not all(mask.all() for mask in s.masks) for s in solutions):
        yield note(
            "masks_by_scale",
            "The weights and spectra leave out the outlying coefficients. The map keeps them, so "
            "trust it inside the masks by scale.",
        )
