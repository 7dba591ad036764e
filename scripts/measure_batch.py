from needlesift.formats import files
from needlesift.simulation.monte_carlo import measure_batch
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    with files.open_arrays(job.input.solutions) as solutions:
        bandpowers = measure_batch(job.simulator(), solutions, job.settings["methods"], job.batch)
    files.write_arrays(job.output[0], bandpowers)
