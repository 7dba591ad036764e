from needlesift.formats import files
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    sky = job.settings["sky"]
    files.write_arrays(job.output[0], galaxy_templates(sky["nside"], sky["seed"]))
