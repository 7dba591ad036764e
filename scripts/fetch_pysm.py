from needlesift.config.channel import ChannelSettings
from needlesift.config.sky import Sky
from needlesift.formats import files
from needlesift.observations.response import Response
from needlesift.simulation.download import fetch_presets
from needlesift.simulation.foregrounds import skip_compilation
from needlesift.workflow import fingerprints
from needlesift.workflow.job import Job

with Job(globals()["snakemake"]) as job:
    sky = job.section(Sky, "sky")
    skip_compilation(sky.presets)
    bands = [Response.of(ChannelSettings(**entry)).bandpass for entry in job.settings["channels"]]
    manifest = fetch_presets(sky, job.settings["nsides"], bands)
    # Snakemake overlooks a small file that is rewritten with the same content.
    manifest["fingerprint"] = fingerprints.of_files(manifest["files"].values())
    files.write_json(job.output[0], manifest)
