"""What the report shows, and in which order."""

from typing import Any

from ..config.methods import METHODS
from ..presentation import catalogue
from .run_plan import RunPlan


def _title(item: catalogue.Item) -> str:
    return f"{item.title}: {item.topic}" if item.topic else item.title


def caption(plan: RunPlan, item: catalogue.Item) -> str:
    return f"{item.caption} Sky: {plan.config.sky.label}."


def _sections(plan: RunPlan) -> list[dict[str, Any]]:
    figures = {f"figures/{stem}.png": item for stem, item in plan.figures.items()}
    items = {path: item for path, item in figures.items() if item.target == "tensor_ratio"}
    if plan.fitted:
        items["tables/tensor_ratio.csv"] = catalogue.TENSOR_RATIO
    items |= {path: item for path, item in figures.items() if item.target.startswith("posterior_")}
    if plan.checked:
        items["tables/findings.csv"] = catalogue.FINDINGS
    items |= figures | {f"tables/{stem}.csv": item for stem, item in plan.tables.items()}
    if plan.thresholded:
        items["tables/thresholds.csv"] = catalogue.THRESHOLDS
    if plan.scored:
        items["tables/scoreboard.csv"] = catalogue.SCOREBOARD
    sections = [
        {"title": _title(item), "caption": caption(plan, item), "files": [path]}
        for path, item in items.items()
    ]
    for folder in plan.observation_folders:
        name, method = folder.split("/")[-2:]
        title = f"{plan.config.observations[name].label or name}: {METHODS[method].title}"
        shown = ("summary.txt", "maps.png", "weights.png", "spectra.png")
        files = [f"observations/{name}/{method}/{file}" for file in shown]
        sections.append(
            {
                "title": title,
                "caption": f"Observed maps. {folder}/report.html has the rest.",
                "files": files,
            }
        )
    return sections


def report_inputs(plan: RunPlan) -> list[str]:
    """The files, beyond its sections', on which the report judges the paper's claims."""
    spectra = [f"spectra/{name}.csv" for name in plan.config.experiments]
    return spectra + ["work/studies/cmb_recovery.npz"] * bool(plan.config.cmb_recovery)


def report_contents(plan: RunPlan) -> dict[str, Any]:
    config, sections = plan.config, _sections(plan)
    labels = {name: experiment.label or name for name, experiment in config.experiments.items()}
    notes = [
        f"Not run for {labels[name]}: {', '.join(refused)}. {next(iter(refused.values()))}"
        for name, experiment in config.experiments.items()
        if (refused := config.refusals(experiment))
    ]
    notes += [
        f"WARNING: for {labels[name]}, {ignored}"
        for name, experiment in config.experiments.items()
        if (ignored := config.cleaning.ignored_by(config.methods_of(experiment)))
    ]
    notes += [f"Cleaned maps are in {folder}." for folder in plan.observation_folders]
    return {
        "sections": sections,
        "files": [*report_inputs(plan), *(path for each in sections for path in each["files"])],
        "labels": labels,
        "notes": notes,
        "has_studies": bool(config.sparsity or config.denoising or config.cmb_recovery),
    }
