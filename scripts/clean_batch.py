from needlesift.formats import files
from needlesift.simulation.monte_carlo import clean_batch
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    solutions = clean_batch(job.simulator(), job.settings["methods"], job.batch)
    files.stream_arrays(job.output[0], solutions)
