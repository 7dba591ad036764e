"""The manual's pictures that no tutorial draws."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from needlesift.analysis.bandpower_fit import BandpowerAnalysis, read_bandpowers
from needlesift.config.figures import Figures
from needlesift.config.observation import BandpowerFit
from needlesift.inference.components import components
from needlesift.presentation import fit_figures, style
from needlesift.sphere.needlets import Needlets
from needlesift.thresholding.thresholds import hard, soft

HEADING = (
    "BICEP/Keck 2015, WMAP and Planck: real bandpowers; a covariance of 2017, not the released one"
)


def bk15(folder: Path, path: Path) -> None:
    """BK15's CMB bandpowers and its posterior on r, from the `folder` of published bandpowers."""
    settings = BandpowerFit(
        file=f"{folder}/bk15/covariance_2017.dataset", theory_file=f"{folder}/theory_bb.txt"
    )
    analysis = BandpowerAnalysis(settings, read_bandpowers(settings))

    def draw() -> Figure:
        figure, axes = style.panels(1, 2, (9, 3.7))
        fit_figures.draw_cmb(
            axes[0, 0], components(analysis.fits.joint_fit("marginalise")), analysis.r
        )
        axes[0, 0].set_title("")
        axes[0, 0].legend(
            loc="upper left",
            fontsize="small",
            title="The CMB, foregrounds marginalised",
            title_fontsize="small",
            alignment="left",
        )
        fit_figures.draw_posterior(axes[0, 1], analysis.r)
        return figure

    style.render(draw, HEADING, [path], Figures())


def needlets(path: Path) -> None:
    """The standard windows b(ℓ/B^j), beside the thresholds of Eq. 2.8 and Eq. 2.9."""

    def draw() -> Figure:
        figure, ((left, right),) = style.panels(1, 2, (7, 2.6), width_ratios=(2, 1))
        for band, colour in zip(Needlets.standard(512).bands[3:8], style.COLOURS, strict=False):
            left.plot([*band.window, 0], color=colour)
            left.text(2**band.j, 1.04, f"$j$ = {band.j}", color=colour, ha="center")
        left.set(xscale="log", xlim=(4, 256), ylim=(0, 1.15))
        left.set(xlabel=style.ELL_LABEL, ylabel=r"Window $b(\ell / B^j)$")
        beta = np.linspace(-3, 3, 601)
        right.plot(beta, hard(beta, 1), color=style.COLOURS[2], label="Hard")
        right.plot(beta, soft(beta, 1), color=style.COLOURS[0], ls="--", label="Soft")
        right.set(xlabel=r"Coefficient $\beta / \lambda$", ylabel="After the threshold")
        right.legend()
        return figure

    style.render(draw, "Needlets and thresholds", [path], Figures(heading=False))
