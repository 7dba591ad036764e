"""What a user's program can rely on, read off the installed package.

`v1/` holds what it was at commit fa13723, `v2/` at bfeb365, and `v3/` at d987820.
"""

import inspect
import re
from pathlib import Path

import healpy as hp
import numpy as np

import needlesift
from needlesift.cli.arguments import _parser
from needlesift.config.observation import ObservationFile
from needlesift.config.run import Config


def signatures():
    """By public name, each argument's kind and default, in order."""
    found = {}
    for name in sorted(set(needlesift.__all__) - {"InputError"}):
        parameters = inspect.signature(getattr(needlesift, name)).parameters.values()
        found[name] = {p.name: [p.kind.name, repr(p.default)] for p in parameters}
    return found


def flags():
    commands = _parser()._subparsers._group_actions[0].choices
    return {
        name: sorted(word for a in parser._actions for word in a.option_strings or [a.dest])
        for name, parser in commands.items()
        if name != "run"  # it takes Snakemake's
    }


def keys():
    """Every key of a config and of an observation file, as a dotted path."""

    def walk(schema, definitions, prefix):
        if "$ref" in schema:
            yield from walk(definitions[schema["$ref"].split("/")[-1]], definitions, prefix)
        for key, entry in schema.get("properties", {}).items():
            yield prefix + key
            yield from walk(entry, definitions, f"{prefix}{key}.")
        inner = [schema.get("items"), schema.get("additionalProperties"), *schema.get("anyOf", [])]
        for entry in inner:
            if isinstance(entry, dict):
                yield from walk(entry, definitions, prefix)

    schemas = {"config": Config, "observation": ObservationFile}
    schemas = {name: model.model_json_schema() for name, model in schemas.items()}
    return {name: sorted(set(walk(s, s["$defs"], ""))) for name, s in schemas.items()}


def outputs(folder):
    """The documented files under a result folder, with their columns or arrays."""
    found = {}
    for path in sorted(Path(folder).rglob("*.*")):
        name = str(path.relative_to(folder))
        if not re.match(r"(work|logs)/|.*\.snakemake", name):
            found[name] = []
            if path.suffix == ".csv":
                found[name] = path.read_text().splitlines()[0].split(",")
            elif path.suffix == ".npz":
                found[name] = sorted(np.load(path))
    return found


def write_stored_maps(folder):
    """The files that the stored observation files name, made with healpy alone."""
    rng, ell = np.random.default_rng(5), np.arange(61)

    def sky(level):
        alms = rng.normal(size=(3, hp.Alm.getsize(60), 2)) @ [1, 1j]
        alms[:, :61] = alms[:, :61].real
        return np.array([hp.almxfl(alm, level * (ell > 1) / (ell + 3.0)) for alm in alms])

    cmb, dust = sky(1), sky(2)
    x, _, z = hp.pix2vec(32, np.arange(12288))
    hits = 100 * (1.5 + x)
    for frequency, scale, fwhm, unit in ((90, 1, 3, 1e3), (150, 3, 2.5, 1), (280, 30, 2, 1e3)):
        beam = hp.gauss_beam(np.radians(fwhm), 60)
        maps = hp.alm2map([hp.almxfl(alm, beam) for alm in cmb + scale * dust], 32)
        maps += rng.normal(size=maps.shape) * 20 / 110 * np.sqrt(150 / hits)
        hp.write_map(folder / f"{frequency}.fits", maps / unit, dtype=np.float64)
    hp.write_map(folder / "mask.fits", np.abs(z) > 0.2, dtype=np.uint8)
    hp.write_map(folder / "hits.fits", hits, dtype=np.float64)
    np.savetxt(folder / "beam.txt", hp.gauss_beam(np.radians(2.5), 95))
