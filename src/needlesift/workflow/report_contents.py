"""What the report shows, and in which order."""

from typing import Any

from ..presentation import catalogue
from .run_plan import RunPlan


def caption(plan: RunPlan, item: catalogue.Item) -> str:
    return f"{item.caption} Sky: {plan.config.sky.label}."


def report_sections(plan: RunPlan) -> list[dict[str, Any]]:
    items = {f"figures/{stem}.png": item for stem, item in plan.figures.items()}
    items |= {f"tables/{stem}.csv": item for stem, item in plan.tables.items()}
    if plan.fitted:
        items["tables/tensor_ratio.csv"] = catalogue.TENSOR_RATIO
    if plan.scored:
        items["tables/scoreboard.csv"] = catalogue.SCOREBOARD
    sections = [
        {"title": item.title, "caption": caption(plan, item), "files": [path]}
        for path, item in items.items()
    ]
    for folder in plan.observation_folders:
        name, method = folder.split("/")[-2:]
        title = f"{plan.config.observations[name].label or name}: {method}"
        shown = ("summary.txt", "maps.png", "weights.png", "masks.png", "spectra.png")
        files = [f"observations/{name}/{method}/{file}" for file in shown]
        sections.append({"title": title, "caption": "Observed maps.", "files": files})
    return sections
