from needlesift.formats import files
from needlesift.simulation.harmonic import observed_model
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    model = observed_model(job.experiment, job.arrays("theory"), job.arrays("foregrounds"))
    files.write_arrays(job.output[0], model)
