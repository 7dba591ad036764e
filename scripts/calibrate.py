from needlesift.formats import files
from needlesift.simulation.stored_channels import channel_arrays
from needlesift.workflow.batch_job import BatchJob, channels_beside

with (
    BatchJob(globals()["snakemake"]) as job,
    job.writer() as write,
    files.array_writer(channels_beside(job.output[0])) as keep,
):
    for index in job.indices:
        sky = job.simulator.calibrated(index)
        write(sky.calibration, index)
        if job.simulator.instrument.setup:
            for name, array in channel_arrays(sky.observations, index).items():
                keep(name, array)
