import traceback
from functools import partial

from needlesift.analysis.calibration import Calibration
from needlesift.config.own_methods import OwnMethod
from needlesift.errors import InputError
from needlesift.formats import files
from needlesift.formats.functions import load_function
from needlesift.simulation.outside_maps import OutsideMaps
from needlesift.simulation.own_batch import OwnBatch
from needlesift.workflow.batch_job import BatchJob

with BatchJob(globals()["snakemake"]) as job:
    name, experiment = job.wildcards.own, job.wildcards.experiment
    method, batch = job.section(OwnMethod, "method"), OwnBatch(job.simulator)
    try:
        if method.function:
            function = partial(load_function(method.function), **method.options)
            results = batch.of_function(name, function, job.skies(stored=False))
        else:
            calibrations = ((i, job.read(Calibration, "calibration", i)) for i in job.indices)
            results = batch.of_files(
                OutsideMaps(job.simulator, experiment, name, method), calibrations
            )
    except InputError as error:
        if error.__cause__:  # the log gets the user's whole traceback
            traceback.print_exception(error.__cause__)
        raise InputError(f"own_methods.{name}, for {experiment}, {error}") from None
    files.write_arrays(job.output[0], results)
