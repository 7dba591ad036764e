"""A fitted solution, to apply to other maps."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..analysis.linear_solution import LinearSolution
from ..analysis.solution_file import read_solution, write_solution
from ..arrays import Array, PathLike
from ..errors import InputError
from .channel import Channel, sources_of


@dataclass(frozen=True, eq=False)
class FittedSolution(LinearSolution):
    """The weights that `clean` has fitted, with its mask, filling, beam and needlet windows."""

    def __repr__(self) -> str:
        return (
            f"<FittedSolution: {self.method}, {self.stokes}, {len(self.frequencies_ghz)} channels>"
        )

    def apply(
        self, channels: Sequence[Channel], *, mask_premultiplied: bool | None = None
    ) -> Array:
        """Combine other maps with these weights. Nothing is fitted again, so this is linear.

        Parameters
        ----------
        channels
            One for each fitted channel, in the same order and frame. Each is brought from the beam,
            filter, unit, gain and angle that it states to the output's, and gets the fitted
            calibration. Of `splits`, the mean is taken.
        mask_premultiplied
            If the fitted maps had been multiplied by a tapered mask: whether these have been too.

        Returns
        -------
        array
            RING maps in µK_CMB, shaped like the `maps` of the result, with NaN outside its mask.
        """
        if not all(solution.is_linear for solution in self.by_field.values()):
            raise InputError(
                f"{self.method} has returned a map, or was pickled, so nothing linear is left to apply. "
                "Let it return a linear function, and apply the result of that same call."
            )
        return self.maps(self.cleaned_alms(sources_of(channels), mask_premultiplied))

    def save(self, path: PathLike) -> None:
        """Write a NumPy .npz file without pickles, which `load_solution` opens."""
        if not self.is_storable:
            raise InputError(
                f"{self.method} does more than weigh the channels by scale, which is all that this file "
                "can hold. Save the result's 'maps' and 'spectra' instead."
            )
        write_solution(self, path)


def load_solution(path: PathLike) -> FittedSolution:
    """Open a stored solution, to `apply` it to other maps.

    Parameters
    ----------
    path
        A file that a result's `save` wrote, or a folder that `needlesift clean` wrote.

    Returns
    -------
    FittedSolution
        The weights, with `apply`.

    Examples
    --------
    >>> import healpy as hp
    >>> import numpy as np
    >>> from needlesift import Channel, clean, load_solution
    >>> np.random.seed(0)
    >>> cmb = hp.synfast(np.r_[0, 0, 6000 / np.arange(2.5, 65) ** 2], 32)
    >>> dust = 300 * np.exp(-30 * hp.pix2vec(32, np.arange(cmb.size))[2] ** 2)
    >>> maps = cmb + np.outer([1, 9], dust) + np.random.normal(size=(2, cmb.size))
    >>> channels = [
    ...     Channel(each, frequency_ghz=ghz, unit="uK_CMB", fwhm_arcmin=0)
    ...     for each, ghz in zip(maps, [100, 217])
    ... ]
    >>> result = clean(channels, pixel_window=False)
    >>> result.save("solution.npz")
    >>> np.allclose(load_solution("solution.npz").apply(channels), result.maps, atol=0.01)
    True
    """
    return FittedSolution(**vars(read_solution(path)))
