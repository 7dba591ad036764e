from needlesift.config.observation import Likelihood
from needlesift.formats import files
from needlesift.simulation.monte_carlo import measure_batch
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    fit_r = job.section(Likelihood, "fit_r") if job.settings["fit_r"] else None
    with files.open_arrays(job.input.solutions) as solutions:
        bandpowers = measure_batch(
            job.simulator(), solutions, job.settings["methods"], job.batch, fit_r
        )
    files.write_arrays(job.output[0], bandpowers)
