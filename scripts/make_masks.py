from needlesift.config.experiment import Experiment
from needlesift.formats import files
from needlesift.simulation.cuts import experiment_masks
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    masks = experiment_masks(
        job.section(Experiment, "experiment"), job.arrays("foregrounds"), job.settings["engine"]
    )
    files.write_arrays(job.output[0], masks)
