"""How a user's files were understood: what `needlesift check` prints, and the report repeats."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ..observations.coverage import Cut
from ..observations.plan import Plan
from ..observations.response import Response
from ..observations.sources import Source
from .tables import Row, Table

BEAM_AND_BAND = ("Beam FWHM (′)", "Band centre (GHz)", "Width (GHz)")
_NOISE = {
    "simulations": "noise simulations",
    "splits": "splits",
    "depths": "depths",
    "unknown": "unknown",
}


def _distinct(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(texts))


def _map_row(source: Source, plan: Plan) -> Row:
    readings, letters, others = source.readings, plan.stokes, len(source.readings) - 1
    frame = source.frame or (f"{plan.frame} (assumed)" if plan.frame else "unstated")
    signs = _distinct("IAU, flipped" if each.iau else "COSMO" for each in readings)
    return Row(
        [
            source.label,
            Path(source.name).name + f" and {others} more split{'s' * (others > 1)}" * bool(others),
            source.pixels,
            frame,
            _distinct(f"{s}: {each.columns[s]}" for each in readings for s in letters),
            signs if "U" in letters else "–",
            _distinct(each.units[s] for each in readings for s in letters),
            _distinct(f"{each.factors[s]:.5g}" for each in readings for s in letters),
        ]
    )


def maps_table(plan: Plan) -> Table:
    head = ["Channel", "File", "Pixels", "Frame", "Columns", "Sign of U", "Unit", "In µK_CMB"]
    rows = [_map_row(source, plan) for source in plan.sources]
    return Table(head, rows, range(7)).without_blank_columns()


def beam_and_band(response: Response) -> list[str]:
    """A channel's cells under the heads `BEAM_AND_BAND`."""
    band = response.bandpass
    return [
        f"{response.half_power_fwhm_arcmin:.4g}",
        f"{band.centre_ghz:.4g}",
        f"{band.width_ghz:.3g}",
    ]


def _instrument_row(source: Source, plan: Plan) -> Row:
    response = source.response
    used = {"T": "I" in plan.stokes, "P": "Q" in plan.stokes}
    depths = [response.detector.depth(kind) if wanted else None for kind, wanted in used.items()]
    return Row(
        [
            source.label,
            *beam_and_band(response),
            *("–" if depth is None else f"{depth:.4g}" for depth in depths),
            _distinct(_NOISE[plan.noise[kind]] for kind, wanted in used.items() if wanted),
            Path(source.hits.name).name if source.hits else "–",
            str(source.e_count or "–"),
        ]
    )


def instrument_table(plan: Plan) -> Table:
    head = ["Channel", *BEAM_AND_BAND]
    head += ["Depth of I (µK·′)", "Depth of Q, U (µK·′)", "Noise", "Hits", "Skies of E"]
    rows = [_instrument_row(source, plan) for source in plan.sources]
    return Table(head, rows, (0, 6, 7)).without_blank_columns()


def _origins(response: Response) -> list[str]:
    found = response.origins.get("beam"), response.bandpass.origin, response.origins.get("filter")
    return [each or "–" for each in found]


def origins_table(responses: Sequence[Response]) -> Table | None:
    """The files and columns that beams, bands and filters came from; None if there are none."""
    rows = [Row([each.title, *_origins(each)]) for each in responses]
    table = Table(["Channel", "Beam", "Band", "Filter"], rows, range(4)).without_blank_columns()
    return table if len(table.head) > 1 else None


def input_tables(plan: Plan) -> dict[str, Table]:
    """By title."""
    tables = {"Maps": maps_table(plan), "Instrument": instrument_table(plan)}
    origins = origins_table([source.response for source in plan.sources])
    return tables | ({"Tables, and the columns taken from them": origins} if origins else {})


def sky_table(cuts: Sequence[Cut], kept: float) -> Table:
    """`kept` is the share in the end, once the output's partly kept pixels have gone too."""
    rows, before = [], 1.0
    last = cuts[-1].kept if cuts else 1
    rim = [Cut("an output pixel is kept only in part", kept)] if kept < last else []
    for cut in (*cuts, *rim):
        rows.append(Row([cut.reason, f"{100 * (before - cut.kept):.3g}", f"{100 * cut.kept:.3g}"]))
        before = cut.kept
    return Table(
        ["Left out where", "Lost (% of the sky)", "Kept (%)"],
        rows or [Row(["nowhere", "0", "100"])],
    )


def output_sentence(plan: Plan) -> str:
    beam = "a tabulated beam" if plan.fwhm_arcmin is None else f"a beam of {plan.fwhm_arcmin:g}′"
    frame = f"in {plan.frame} coordinates" if plan.frame else "in the maps' own frame"
    window = {True: "is removed", False: "is taken to be absent", None: "is not stated"}
    return (
        f"The output has nside {plan.nside}, multipoles up to {plan.lmax} and {beam}, {frame}. The "
        f"pixel window {window[plan.settings.pixel_window]}."
    )
