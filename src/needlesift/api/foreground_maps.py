"""The foregrounds in each of a user's channels."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..analysis.calibration import CalibratedSky, Instrument
from ..arrays import Array
from ..checks.settings import check_foreground_maps, check_settings
from ..methods.gnilc import ForegroundAlms, gnilc
from ..sphere import harmonics


class ForegroundMaps:
    """Each channel's foregrounds by GNILC, without the CMB and with less noise.

    Maps are RING, in µK_CMB at the common beam, and NaN outside `mask`: (channels, npix) for I, and
    else (channels, Stokes maps, npix). I has lost its monopole and dipole.

    Attributes
    ----------
    findings, notes
        What was noticed in the input, as records and as sentences.
    """

    def __init__(self, instrument: Instrument, sky: CalibratedSky) -> None:
        setup = instrument.setup
        assert setup is not None
        self._sky, self._plan = sky, setup.plan
        of_settings = [*check_settings(setup, None), *check_foreground_maps(setup)]
        self.findings = [*of_settings, *sky.calibration.findings]
        self.notes = [str(each) for each in self.findings]
        self.stokes, self.frequencies_ghz = setup.plan.stokes, list(setup.survey.frequencies_ghz)
        self.scales = [(band.lmin, band.lmax) for band in setup.survey.needlets.bands]
        self.mask = setup.coverage.at(setup.plan.nside)

    def __repr__(self) -> str:
        return f"<ForegroundMaps: {self.stokes} in {len(self.frequencies_ghz)} channels>"

    def _separated(self, threshold: bool) -> dict[str, ForegroundAlms]:
        sky, cleaning = self._sky, self._plan.settings.cleaning
        return {f: gnilc(sky.channels(f), cleaning, threshold=threshold) for f in sky.observations}

    def _maps(self, separated: Mapping[str, ForegroundAlms]) -> Array:
        plan = self._plan
        by_channel = np.swapaxes([each.alms for each in separated.values()], 0, 1)
        maps = np.array(
            [harmonics.stokes_maps(alms, plan.fields, plan.nside) for alms in by_channel], float
        )
        maps[..., ~self.mask] = np.nan
        return maps[:, 0] if self.stokes == "I" else maps

    @cached_property
    def _plain(self) -> dict[str, ForegroundAlms]:
        return self._separated(threshold=False)

    @cached_property
    def maps(self) -> Array:
        """Each channel's foregrounds."""
        return self._maps(self._plain)

    @cached_property
    def thresholded(self) -> Array:
        """The foregrounds from soft-thresholded coefficients (Eq. 2.9). Faint emission shrinks too."""
        return self._maps(self._separated(threshold=True))

    @property
    def components(self) -> dict[str, Array]:
        """By field, the number of components at each scale as RING maps, (scales, npix)."""
        return {field: each.components for field, each in self._plain.items()}
