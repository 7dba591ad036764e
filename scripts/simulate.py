from needlesift.config.experiment import Experiment
from needlesift.formats import files
from needlesift.simulation.model import sky_model
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    model = sky_model(
        job.section(Experiment, "experiment"), job.arrays("theory"), job.arrays("foregrounds")
    )
    files.write_arrays(job.output[0], model)
