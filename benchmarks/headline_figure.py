"""Draws docs/bk15.png, the README's figure.

Usage: headline_figure.py FOLDER, where FOLDER is `bandpowers/` of the test data.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from needlesift.analysis.bandpower_fit import BandpowerAnalysis, read_bandpowers
from needlesift.config.figures import Figures
from needlesift.config.observation import BandpowerFit
from needlesift.inference.components import components
from needlesift.presentation import fit_figures, style

HEADING = (
    "BICEP/Keck 2015, WMAP and Planck: real bandpowers; a covariance of 2017, not the released one"
)


def main(folder: str) -> None:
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

    style.render(draw, HEADING, [Path(__file__).parents[1] / "docs/bk15.png"], Figures(dpi=110))


if __name__ == "__main__":
    main(*sys.argv[1:])
