from needlesift.analysis.stored import OBSERVED
from needlesift.formats import files
from needlesift.simulation.monte_carlo import clean_batch
from needlesift.workflow.job import Job

with (
    Job(globals()["snakemake"]) as job,
    files.array_writer(job.output.solutions) as solutions,
    files.array_writer(job.output.observed) as observed,
):
    for name, array in clean_batch(job.simulator(), job.settings["methods"], job.batch):
        (observed if name.endswith(OBSERVED) else solutions)(name, array)
