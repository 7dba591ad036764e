from needlesift.methods.ilc_stage import ilc
from needlesift.workflow.batch_job import BatchJob

with BatchJob(globals()["snakemake"]) as job, job.writer() as write:
    for index, sky in job.skies():
        for field in job.simulator.fields:
            write(ilc(sky.channels(field), job.settings["methods"], job.cleaning), index, field)
