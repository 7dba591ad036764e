from needlesift.formats import files
from needlesift.simulation.harmonic import foreground_alms
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    sky = job.foregrounds(job.experiment.nside)
    files.write_arrays(job.output[0], foreground_alms(sky, job.experiment))
