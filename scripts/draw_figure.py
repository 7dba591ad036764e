from needlesift.config.figures import Figures
from needlesift.presentation.draw import draw_figure
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    settings = job.section(Figures, "figures")
    draw_figure(job.settings["item"], job.input, job.settings["sky"], job.output, settings)
