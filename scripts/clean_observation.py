from needlesift import files
from needlesift.config.observation import ObservationFile
from needlesift.maps.commands import progress_printer
from needlesift.maps.from_files import plan_observation
from needlesift.maps.outputs import write_result
from needlesift.maps.prepare import prepare
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    observation, method = job.section(ObservationFile, "observation"), job.wildcards.method
    progress = progress_printer()
    prepared = prepare(plan_observation(observation, [method]), progress, for_spectra=True)
    with files.atomic(job.output[0]) as folder:
        print(write_result(prepared, observation, method, folder, progress))
