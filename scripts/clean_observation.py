from needlesift.config.observation import ObservationFile
from needlesift.formats import files
from needlesift.observations.from_files import plan_observation
from needlesift.outputs.clean_files import write_result
from needlesift.presentation.progress import progress_printer
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    observation, (method,) = job.section(ObservationFile, "observation"), job.settings["methods"]
    plan = plan_observation(observation, [method])
    with files.atomic(job.output[0]) as folder:
        print(write_result(plan, observation, method, folder, progress_printer()))
