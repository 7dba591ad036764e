from needlesift.config.experiment import Experiment
from needlesift.formats import files
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    experiment = job.section(Experiment, "experiment")
    rows = [
        {
            "frequency_ghz": channel.frequency_ghz,
            "fwhm_arcmin": channel.fwhm_arcmin,
            "depth_p_uk_arcmin": channel.depth_p_uk_arcmin * experiment.noise_factor,
        }
        for channel in experiment.channels
    ]
    files.write_csv(job.output[0], job.labelled(rows))
