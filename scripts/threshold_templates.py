from itertools import product

from needlesift.methods.template_thresholds import threshold_templates
from needlesift.methods.templates import Templates
from needlesift.workflow.batch_job import BatchJob

with BatchJob(globals()["snakemake"]) as job, job.writer() as write:
    for which in product(job.indices, job.simulator.fields):
        templates = job.read(Templates, "templates", *which)
        write(threshold_templates(templates, job.cleaning.template_threshold), *which)
