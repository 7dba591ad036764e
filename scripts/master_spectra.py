from collections.abc import Iterator

from needlesift.analysis.cleaned_sky import CleanedSky
from needlesift.config.methods import stages_of
from needlesift.formats import files
from needlesift.methods.solutions import Solutions
from needlesift.simulation.monte_carlo import Realisation, measure_batch
from needlesift.workflow.batch_job import BatchJob, channels_beside


def realisations(job: BatchJob) -> Iterator[Realisation]:
    methods = job.settings["methods"]
    for index, sky in job.skies():
        by_field: dict[str, dict] = {field: {} for field in job.simulator.fields}
        for field, solutions in by_field.items():
            for stage in stages_of(methods):
                solutions.update(job.read(Solutions, stage, index, field).by_method)
        yield index, sky, CleanedSky.by_method(sky, by_field, methods)


with BatchJob(globals()["snakemake"]) as job:
    files.write_arrays(job.output[0], measure_batch(job.simulator, realisations(job)))
    channels_beside(job.input.calibration).unlink(missing_ok=True)
