"""What the report shows, and in which order."""

from typing import Any

from ..config.methods import METHODS
from ..presentation import catalogue
from .run_plan import RunPlan


def _title(item: catalogue.Item) -> str:
    return f"{item.title}: {item.topic}" if item.topic else item.title


def caption(plan: RunPlan, item: catalogue.Item) -> str:
    return f"{item.caption} Sky: {plan.config.sky.label}."


def _section(plan: RunPlan, path: str, item: catalogue.Item) -> dict[str, Any]:
    return {"title": _title(item), "caption": caption(plan, item), "files": [path]}


def _of_the_paper(plan: RunPlan) -> list[dict[str, Any]]:
    items = {item.target: (f"figures/{stem}.png", item) for stem, item in plan.figures.items()}
    items |= {item.target: (f"tables/{stem}.csv", item) for stem, item in plan.tables.items()}
    return [_section(plan, *items[target]) for target in catalogue.TOPICS if target in items]


def _ours(plan: RunPlan) -> list[dict[str, Any]]:
    """From the templates, through the maps and their spectra, to r; and then the user's own maps."""

    def figures(*starts: str) -> dict[str, catalogue.Item]:
        return {
            f"figures/{stem}.png": x for stem, x in plan.figures.items() if stem.startswith(starts)
        }

    items = figures("thresholding_")
    items |= {"tables/thresholds.csv": catalogue.THRESHOLDS} if plan.thresholded else {}
    items |= figures("debiased_", "own_", "methods_")
    items |= {"tables/maps.csv": catalogue.MAPS} if plan.variants else {}
    items |= {"tables/scoreboard.csv": catalogue.SCOREBOARD} if plan.scored else {}
    items |= figures("noise_sweep") | figures("tensor_ratio")
    items |= {"tables/tensor_ratio.csv": catalogue.TENSOR_RATIO} if plan.fitted else {}
    items |= figures("posterior_")
    items |= {"tables/findings.csv": catalogue.FINDINGS} if plan.checked else {}
    sections = [_section(plan, path, item) for path, item in items.items()]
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
    spectra = [f"spectra/{name}.csv" for name in plan.variants]
    studies = (study for study in ("denoising", "cmb_recovery") if getattr(plan.config, study))
    return spectra + [f"work/studies/{study}.npz" for study in studies]


def report_contents(plan: RunPlan) -> dict[str, Any]:
    config, paper, ours = plan.config, _of_the_paper(plan), _ours(plan)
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
    notes += [
        f"Not run: your method {name}, which no list of 'methods' names."
        for name in config.own_methods
        if not any(name in variant.methods for variant in plan.variants.values())
    ]
    notes += [f"Cleaned maps are in {folder}." for folder in plan.observation_folders]
    return {
        "paper": paper,
        "ours": ours,
        "own": config.own_titles,
        "files": [*report_inputs(plan), *(path for each in paper + ours for path in each["files"])],
        "labels": labels,
        "notes": notes,
        "has_studies": bool(config.sparsity or config.denoising or config.cmb_recovery),
    }
