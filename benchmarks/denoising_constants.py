"""How the error of `denoise` moves with each of its constants: python denoising_constants.py DATA.

The constants were chosen on these skies and seeds, and denoising_accuracy.py uses none of them.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import healpy as hp
import numpy as np
from denoising_skies import (
    NSIDE,
    PIXELS,
    blobs,
    cut,
    galaxy,
    gaussian,
    meeting_at,
    quietly,
    rms,
    template,
    wmap,
)

from needlesift.arrays import Array
from needlesift.thresholding import by_multipole, layers, mixing, noise, sources, terms


def training_skies(data: Path) -> dict[str, list[Array]]:
    built_in = galaxy(NSIDE, 11, 353)
    sparse = [
        (cut(template(data, "ff_t")), 12),
        (template(data, "ame_t").astype(float), 90),
        (cut(wmap(data, "K")), 35),
        (hp.ud_grade(wmap(data, "W"), NSIDE), 90),
        (built_in[0], 35),
        (cut(built_in[1:]), 35),
        (cut(template(data, "synch_q", "synch_u")), 90),
    ]
    return {
        "sparse": [*(meeting_at(*each) for each in sparse), blobs(40, 10, 5, 100)],
        "Gaussian": [
            meeting_at(gaussian(slope, 100), ell) for slope, ell in ((3, 6), (2, 20), (2.5, 90))
        ],
        "faint": [meeting_at(gaussian(3, seed), 7) for seed in range(101, 107)],
        "sources": [blobs(30, height, fwhm, 100) for height in (10, 100) for fwhm in (0, 2)],
        "bright": [gain * meeting_at(cut(wmap(data, "K")), 90) for gain in (10, 30)],
        "empty": [np.zeros(PIXELS)] * 2,
    }


def variants() -> Iterator[tuple[str, Any, str, Any]]:
    """A label, and a module's constant with another value."""
    constants = {
        layers: ("SPAN", "LAST_SPAN"),
        terms: ("NEAR", "WIDE", "CAP", "SHARED"),
        mixing: ("PULL_MODES", "DETECTION"),
        by_multipole: ("LEAST_SHARE", "LEAST_MODES_SAVED"),
        noise: ("MOST_DRAWS", "WANTED_MODES"),
        sources: ("CONTRAST",),
    }
    for module, names in constants.items():
        for name in names:
            value = getattr(module, name)
            for other in (type(value)(value * factor) for factor in (0.7, 1.5)):
                yield f"{name} = {other:g}", module, name, other
    for index, term in list(enumerate(terms.TERMS))[1:]:
        before, after = terms.TERMS[:index], terms.TERMS[index + 1 :]
        yield f"without term {index}", terms, "TERMS", before + after
        for factor in (0.7, 1.5):
            changed = (*before, term._replace(knee=factor * term.knee), *after)
            yield f"knee of term {index} × {factor}", terms, "TERMS", changed


def errors(skies: dict[str, list[Array]], rule: str) -> dict[str, Array]:
    rng = np.random.default_rng(100)
    return {
        kind: np.array(
            [rms(quietly(x + rng.normal(size=x.shape), rule=rule, sigma=1).map - x) for x in each]
        )
        for kind, each in skies.items()
    }


def main() -> None:
    skies = training_skies(Path(sys.argv[1]))
    soft = errors(skies, "soft")

    def show(label: str) -> None:
        ratios = {kind: found / soft[kind] for kind, found in errors(skies, "adaptive").items()}
        print(
            f"{label:24}",
            *(f"{k} {np.exp(np.log(x).mean()):.3f}" for k, x in ratios.items()),
            flush=True,
        )

    print("The error of adaptive over that of soft, as a geometric mean")
    show("as shipped")
    for label, module, name, value in variants():
        with patch.object(module, name, value):
            show(label)


if __name__ == "__main__":
    main()
