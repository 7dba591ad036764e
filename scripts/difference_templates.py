from needlesift.methods.templates import difference_templates
from needlesift.workflow.batch_job import BatchJob

with BatchJob(globals()["snakemake"]) as job, job.writer() as write:
    with_noise = job.settings["with_noise"]
    for index, sky in job.skies():
        for field in job.simulator.fields:
            write(difference_templates(sky.channels(field), with_noise=with_noise), index, field)
