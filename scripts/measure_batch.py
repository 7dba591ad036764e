from collections import ChainMap

from needlesift.formats import files
from needlesift.simulation.monte_carlo import measure_batch
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    stored = ChainMap(*map(files.open_arrays, job.input.cleaned))
    bandpowers = measure_batch(job.simulator(), stored, job.settings["methods"], job.batch)
    files.write_arrays(job.output[0], bandpowers)
