from pathlib import Path

from needlesift.config.figures import Figures
from needlesift.presentation.draw import draw_figure
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    settings, folder = job.section(Figures, "figures"), Path(job.output[0])
    for stem, item in job.settings["shown"].items():
        paths = [folder / f"{stem}.{ending}" for ending in ("png", "pdf")]
        draw_figure(item, job.input[stem], job.settings["sky"], paths, settings)
