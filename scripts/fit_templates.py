from itertools import product

from needlesift.methods.template_stage import fit_templates
from needlesift.methods.template_thresholds import Thresholds
from needlesift.methods.templates import Templates
from needlesift.workflow.batch_job import BatchJob

with BatchJob(globals()["snakemake"]) as job, job.writer() as write:
    for which in product(job.indices, job.simulator.fields):
        templates = job.read(Templates, "templates", *which)
        thresholds = job.read(Thresholds, "thresholds", *which) if job.input.thresholds else None
        write(fit_templates(templates, thresholds, job.settings["methods"], job.cleaning), *which)
