from needlesift.config.experiment import Experiment
from needlesift.config.sky import Sky
from needlesift.formats import files
from needlesift.simulation.channel_skies import alms_from_files, foreground_alms
from needlesift.simulation.template_limit import resolved_ell
from needlesift.workflow.sky_job import SkyJob

with SkyJob(globals()["snakemake"]) as job:
    sky, experiment = job.section(Sky, "sky"), job.section(Experiment, "experiment")
    if sky.source == "files":
        alms = alms_from_files(sky, experiment)
    else:
        models = job.foregrounds(experiment.nside)
        alms = foreground_alms(models, experiment) | resolved_ell(models)
    files.write_arrays(job.output[0], alms)
