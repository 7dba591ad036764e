"""The short names by which users ask for results."""

from ..config.methods import stages_of
from .run_plan import RunPlan


def targets(plan: RunPlan) -> dict[str, list[str]]:
    """Files by the short name that asks for them."""
    root, bases = plan.root, list(plan.config.experiments)
    figures = {
        item.target: [f"{root}/figures/{stem}.{ending}" for ending in ("png", "pdf")]
        for stem, item in plan.figures.items()
    }
    tables = {
        item.target: [f"{root}/tables/{stem}.{ending}" for ending in ("csv", "tex")]
        for stem, item in plan.tables.items()
    }
    if plan.with_templates:
        tables["thresholds"] = [f"{root}/tables/thresholds.csv"]
    if plan.scored:
        tables["scoreboard"] = [f"{root}/tables/scoreboard.csv"]
    if plan.variants:
        tables["maps_table"] = [f"{root}/tables/maps.csv"]
    if plan.fitted:
        tables["tensor_ratio_table"] = [f"{root}/tables/tensor_ratio.csv"]
    if plan.checked:
        tables["findings"] = [f"{root}/tables/findings.csv"]
    stages = {
        "sky": [f"{root}/work/sky/cmb_spectra.npz"]
        + [f"{root}/work/{name}/foregrounds.npz" for name in bases],
        "masks": [f"{root}/work/{name}/masks.npz" for name in bases],
        "simulations": [f"{root}/work/{name}/simulation.npz" for name in plan.variants],
        "cleaning": [
            path
            for name, variant in plan.variants.items()
            for stage in stages_of(variant.methods)
            for path in plan.batch_files(stage, name)
        ],
        "templates": [f"{root}/templates/{name}" for name in bases if name in plan.with_templates],
        "spectra": [f"{root}/spectra/{name}.csv" for name in plan.variants],
        "figures": [path for paths in figures.values() for path in paths],
        "tables": [path for paths in tables.values() for path in paths],
        "observations": plan.observation_folders,
    }
    exports = {
        f"export_{name}": [
            f"{root}/maps/{name}/{i}" for i in range(variant.experiment.realisations)
        ]
        for name, variant in plan.variants.items()
    }
    return stages | exports | figures | tables
