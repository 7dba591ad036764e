"""The error of `denoise` over the rms of the noise: python denoising_accuracy.py DATA.

No constant was chosen on these skies or seeds.
"""

import sys
from pathlib import Path
from typing import Any

import healpy as hp
import numpy as np
from denoising_skies import (
    NSIDE,
    PIXELS,
    Draw,
    blobs,
    cut,
    galaxy,
    gaussian,
    meeting_at,
    noises,
    quietly,
    rms,
    template,
    white,
)

from needlesift.arrays import Array
from needlesift.sphere import pixels

SEEDS = range(6)


def errors(sky: Array, draw: Draw, ways: dict[str, dict[str, Any]], seeds: range = SEEDS) -> Array:
    """(seeds, ways). `noise` stands for so many further draws."""
    found = []
    for rng in map(np.random.default_rng, seeds):

        def drawn(rng: np.random.Generator = rng) -> Array:
            return np.squeeze([draw(rng) for _ in np.atleast_2d(sky)])

        noise, others = drawn(), [drawn() for _ in range(8)]
        stated = (x | {"noise": others[: x["noise"]]} if "noise" in x else x for x in ways.values())
        missed = [quietly(sky + noise, **x).map - sky for x in stated]
        found.append([rms(x) / rms(noise + 0 * x) for x in missed])
    return np.array(found)


def show(name: str, sky: Array, draw: Draw, ways: dict[str, dict[str, Any]]) -> None:
    means = errors(sky, draw, ways).mean(axis=0)
    print(
        f"{name:32}", *(f"{way} {x:.3f} " for way, x in zip(ways, means, strict=True)), flush=True
    )


def show_worst(name: str, skies: list[Array], draw: Draw, stated: dict[str, Any]) -> None:
    """Two maps of each sky find the five where adaptive does worst, and 24 others measure those."""
    ways = {"soft": stated, "adaptive": stated | {"rule": "adaptive"}}

    def ratio(found: Array) -> float:
        return rms(found[:, 1]) / rms(found[:, 0])

    first = np.array([errors(x, draw, ways, range(2 * i, 2 * i + 2)) for i, x in enumerate(skies)])
    worst = np.argsort(list(map(ratio, first)))[-5:]
    mean = max(ratio(errors(skies[i], draw, ways, range(200, 224))) for i in worst)
    single = first[..., 1] / first[..., 0]
    print(
        f"{name:18} over soft: {mean:.3f} in the mean, {single.max():.3f} in one map, and above 1.02 in",
        f"{np.sum(single > 1.02)} of {single.size}; over the input: {first[..., 1].max():.3f}",
        flush=True,
    )


def main() -> None:
    data = Path(sys.argv[1])
    skies = {
        "PySM's dust": cut(template(data, "dust_t")),
        "PySM's synchrotron": cut(template(data, "synch_t")),
        "Planck's 857 GHz": cut(hp.read_map(data / "planck/p857_dgsm_128_1deg.fits")),
        "PySM's dust, Q and U": cut(template(data, "dust_q", "dust_u")),
        "Planck's SMICA CMB": cut(hp.read_map(data / "wmap/planck_smica_0128.fits")),
        "Built-in Galaxy, 100 GHz": galaxy(NSIDE, 2, 100)[0],
    }
    adaptive: dict[str, Any] = {"rule": "adaptive"}
    print("White noise that meets the sky at ℓ, blind")
    for name, sky in skies.items():
        for ell in (20, 60):
            show(f"{name}, {ell}", meeting_at(sky, ell), white, {"soft": {}, "adaptive": adaptive})

    print("PySM's dust at ℓ = 60")
    dust, kinds = meeting_at(skies["PySM's dust"], 60), noises(data)
    ways = {"soft, blind": {}, "soft": {"noise": 8}, "adaptive": adaptive | {"noise": 8}}
    ways["adaptive, 1 map"] = adaptive | {"noise": 1}
    for name, (draw, hits) in kinds.items():
        show(
            name,
            dust,
            draw,
            ways | ({} if hits is None else {"adaptive, hits": adaptive | {"hits": hits}}),
        )
    show("five pixels of 10,000σ", dust + blobs(5, 1e4, 0, 1), white, ways)

    print("The worst error of adaptive in a range of skies and levels")
    shapes = [*skies.values(), *(gaussian(slope, 1) for slope in (1, 2, 3))]
    cases = [
        meeting_at(sky, ell) * gain
        for sky in shapes
        for ell, gain in ((8, 1), (40, 1), (110, 1), (110, 5), (110, 100))
    ]
    cases += [blobs(*each, 1) for each in ((200, 6, 0), (20, 40, 2), (10, 2, 20))]
    statements: dict[str, tuple[Draw, dict[str, Any]]] = {"sigma": (white, {"sigma": 1})}
    for name, (draw, hits) in kinds.items():
        level = None if hits is None else np.sqrt(1 / hits / np.mean(1 / hits))
        statements[name] = draw, {"noise": 2} if level is None else {"sigma": level}
    scan = hp.ud_grade(hp.read_map(data / "simons/nhits_SAT_r7.fits"), NSIDE)
    for name, of, mask in (
        ("sigma, |b| > 20°", "sigma", np.abs(pixels.vectors(NSIDE)[:, 2]) > 0.34),
        ("Simons patch", "Simons hits", scan > 0.02 * scan.max()),
    ):
        statements[name] = statements[of][0], statements[of][1] | {"mask": 1.0 * mask}
    for name, (draw, stated) in statements.items():
        show_worst(name, cases, draw, stated)
    empty = errors(np.zeros(PIXELS), white, {"soft": {}, "adaptive": adaptive}, range(20))
    print("Noise alone: soft {:.4f}, adaptive {:.4f}".format(*empty.mean(axis=0)))


if __name__ == "__main__":
    main()
