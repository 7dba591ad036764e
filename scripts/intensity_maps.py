from needlesift.formats import files
from needlesift.studies.intensity import intensity_maps
from needlesift.workflow.sky_job import SkyJob

with SkyJob(globals()["snakemake"]) as job:
    sky = job.foregrounds(job.settings["sky"]["nside"])
    maps = intensity_maps(sky, **job.settings["frequencies"])
    files.write_arrays(job.output[0], maps)
