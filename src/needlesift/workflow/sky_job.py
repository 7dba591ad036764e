"""A job that makes maps from the models of the foregrounds."""

from ..formats import files
from ..simulation.foregrounds import Foregrounds
from ..simulation.skies import configured_sky
from .job import Job


class SkyJob(Job):
    """A job whose settings and input both have a `sky`."""

    def foregrounds(self, nside: int) -> Foregrounds:
        """The models of the foregrounds, at one resolution."""
        sky = self.settings["sky"]
        read = {"builtin": files.open_arrays, "pysm": files.read_json}.get(sky["source"])
        return configured_sky(sky, nside, read(self.input.sky) if read else {})
