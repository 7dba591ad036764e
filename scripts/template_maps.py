from needlesift.formats import files
from needlesift.simulation.template_files import write_templates
from needlesift.workflow.batch_job import BatchJob

with BatchJob(globals()["snakemake"]) as job:
    with files.atomic(job.output.maps) as folder:
        shown = write_templates(job.simulator, job.settings["label"], folder)
    files.write_arrays(job.output.shown, shown)
