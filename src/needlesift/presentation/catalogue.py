"""The figures and tables of a run: their names, inputs and captions. No plotting library loads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

from ..config.methods import METHODS, Needs, any_needs, ours
from ..config.run import Config

_PAPER_METHODS = (
    "template_needlet",
    "template_needlet_thresholded",
    "template_pixel",
    "template_pixel_thresholded",
    "ilc_masked",
    "ilc_thresholded",
)
_SPECTRA = (
    "Top: mean noise-subtracted spectra, corrected for the shape of the input spectrum within each "
    "bin's window, and shifted in ℓ to tell them apart. Bars are the standard errors of the means, "
    "and bands the scatter of one sky, in grey for the CMB alone. An arrow is a value below the axis. "
    "Middle: each method's bias, in units of its own scatter. Bottom: the foreground left in the "
    "cleaned map, beside the CMB; open markers are negative."
)
_COMPARISON = (
    "Left: the foreground left in the cleaned map; open markers are negative. Right: the scatter of "
    "one realisation's bandpower. Less of one usually costs more of the other."
)
_THRESHOLDING = (
    "Top: each difference template inside the mask, the map that its thresholded needlet coefficients "
    "give, and their difference, which has a colour scale of its own. Bottom: the share of the "
    "coefficients that each scale keeps, and its threshold from Eq. 3.14 in units of the template's "
    "robust σ. As in the real-space fit, a scale at which the target shows no template is left out."
)
# File name, experiment, the pair of methods, the fields shown, and what is compared.
_PAPER_SPECTRA = (
    ("fig5_swipe_template_needlet", "swipe", 0, "EB", "Template fitting in needlet space"),
    ("fig6_swipe_template_pixel", "swipe", 2, "EB", "Template fitting in real space"),
    ("fig7_planck_template_needlet", "planck", 0, "EB", "Template fitting in needlet space"),
    ("fig8_swipe_ilc", "swipe", 4, "EB", "Needlet ILC"),
    ("fig9_planck_ilc", "planck", 4, "E", "Needlet ILC"),
)
# The paper's figures and tables, in its own order.
TOPICS = {
    "fig1": "needlets of the CMB",
    "fig2": "needlets of dust",
    "table1": "sparsity",
    "fig3": "denoising",
    "fig4": "the CMB from one channel",
    "table2": "denoising",
    "table3": "SWIPE",
    "fig5": "SWIPE, needlet template fits",
    "fig6": "SWIPE, real-space template fits",
    "fig7": "Planck, needlet template fits",
    "fig8": "SWIPE, ILCs",
    "fig9": "Planck, ILCs",
}


@dataclass(frozen=True)
class Item:
    """`target` is its short name. `draw` is module:function, called with `sources` and `options`."""

    target: str
    title: str
    caption: str
    sources: Sequence[str] = ()
    draw: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    subject: str = ""

    @property
    def group(self) -> str:
        """Figures that wait for the same job are drawn together, which loads Matplotlib once."""
        source = PurePosixPath(self.sources[-1])
        if source.parent.name == "tables":
            return "r"
        return (
            "scales" if source.stem.startswith("scales_") else f"{source.parent.name}-{source.stem}"
        )

    @property
    def topic(self) -> str:
        """What a figure or table of the paper is about."""
        return TOPICS.get(self.target, "")


def _study_figures(config: Config) -> dict[str, Item]:
    items = {}
    if config.sparsity:
        shown = {
            "cmb": "a CMB realisation",
            "dust": f"dust at {config.sparsity.frequency_ghz:g} GHz",
        }
        for number, (name, text) in enumerate(shown.items(), start=1):
            items[f"fig{number}_{name}_needlets"] = Item(
                f"fig{number}",
                f"Figure {number}",
                f"Needlet coefficients of {text} at four scales, with B = 2.",
                [f"work/studies/scales_{name}.npz"],
                "study_figures:needlet_scales",
                subject=text[0].upper() + text[1:],
            )
    if config.denoising:
        items["fig3_denoising"] = Item(
            "fig3",
            "Figure 3",
            "A dust map recovered from white noise by soft thresholding with SURE, at the middle "
            "noise level of Table 2. Top: spectra in bins of half an octave, and the recovered ones over "
            "the signal's. Bottom: a 30° patch. The adaptive rule is ours, not the paper's.",
            ["work/studies/denoising.npz"],
            "study_figures:denoising",
        )
    if config.cmb_recovery:
        items["fig4_cmb_recovery"] = Item(
            "fig4",
            "Figure 4",
            "The CMB spectrum of one noiseless channel, from what hard thresholding leaves. Each "
            "threshold brings the Gini index of the remaining coefficients to 2/π. The adaptive "
            "rule is ours. It is told the CMB's spectrum by other simulated CMBs, and seeks the least "
            "error of the map, so like a Wiener filter it loses power where foregrounds are strong.",
            ["work/studies/cmb_recovery.npz"],
            "study_figures:cmb_recovery",
        )
    return items


def _experiment_figures(config: Config, name: str) -> dict[str, Item]:
    experiment = config.experiments[name]
    methods, label = config.methods_of(experiment), experiment.label or name
    subject = f"{label}, {experiment.realisations} realisations"

    def item(target: str, title: str, caption: str, draw: str, shown: Any, fields: Any) -> Item:
        options: dict[str, Any] = {
            "methods": list(shown),
            "fields": [2 * field for field in fields],
        }
        options |= {"own": config.own_titles} if set(shown) - set(METHODS) else {}
        source = f"spectra/{name}.csv"
        return Item(target, title, caption, [source], f"spectra_figures:{draw}", options, subject)

    items = {}
    for stem, owner, first, wanted, text in _PAPER_SPECTRA:
        pair, fields = (
            _PAPER_METHODS[first : first + 2],
            [f for f in wanted if f in experiment.fields],
        )
        if owner == name and fields and set(pair) <= set(methods):
            caption = f"{text} for {label}, with and without thresholding. {_SPECTRA}"
            items[stem] = item(stem[:4], f"Figure {stem[3]}", caption, "recovered", pair, fields)
    if any_needs(Needs.THRESHOLDS, methods):
        items[f"thresholding_{name}"] = Item(
            f"thresholding_{name}",
            f"Thresholding the templates of {label}",
            _THRESHOLDING,
            [f"work/{name}/thresholding.npz"],
            "template_figures:thresholding",
            subject=f"{label}, first realisation",
        )
    if "template_debiased" in methods:
        shown = [
            m for m in (*_PAPER_METHODS[:2], "ilc_masked", "template_debiased") if m in methods
        ]
        stem, title = f"debiased_{name}", f"The debiased template fit for {label}"
        items[stem] = item(stem, title, _SPECTRA, "recovered", shown, experiment.fields)
    for method in (each for each in methods if each in config.own_methods):
        shown = [m for m in ("template_needlet_thresholded", "ilc_masked") if m in methods]
        shown = shown or ours(methods)[:2]
        stem, title = f"own_{method}_{name}", f"{config.own_titles[method]} for {label}"
        items[stem] = item(stem, title, _SPECTRA, "recovered", [*shown, method], experiment.fields)
    stem, title = f"methods_{name}", f"All methods for {label}"
    items[stem] = item(stem, title, _COMPARISON, "bias_and_scatter", methods, experiment.fields)
    if config.fits_r(experiment):
        joint = config.fits_jointly(experiment)
        items[f"posterior_{name}"] = Item(
            f"posterior_{name}",
            f"What ignoring foregrounds does to r for {label}",
            "The joint fit, which fits the foregrounds too, is a Gaussian with its mean r and error. "
            * joint
            + "Each method's posterior is what its mean BB spectrum gives, with the errors of one "
            "realisation and a flat prior. Its foreground residual is not modelled, and so shifts it.",
            [f"work/{name}/posteriors.npz", *["tables/tensor_ratio.csv"] * joint],
            "spectra_figures:posteriors",
            {"r_input": config.cosmology.r, "experiment": name, "own": config.own_titles},
            subject,
        )
    return items


def figures(config: Config) -> dict[str, Item]:
    """By file name without its ending, the paper's figures first."""
    items = _study_figures(config)
    for name in config.experiments:
        items |= _experiment_figures(config, name)
    fitted = {n: e.label or n for n, e in config.experiments.items() if config.fits_jointly(e)}
    if fitted:
        items["tensor_ratio"] = Item(
            "tensor_ratio",
            "The tensor-to-scalar ratio",
            "The mean r over the realisations, with the mean stated 68% error of one. The joint fit "
            "fits the foregrounds too. Beneath it is what ignoring them costs: r from each "
            "method's cleaned map alone. An arrow marks a value beyond the axis.",
            ["tables/tensor_ratio.csv", "tables/scoreboard.csv"],
            "tensor_figures:tensor_ratio",
            {"labels": fitted, "own": config.own_titles},
        )
    swept = {name: e.label or name for name, e in config.experiments.items() if e.noise_sweep}
    if swept:
        items["noise_sweep"] = Item(
            "noise_sweep",
            "Which method wins at which noise level",
            "Rms errors, bias and scatter together, as every channel's noise is scaled. Each is "
            "divided by the least, which stands in brackets, so the method at 1 wins.",
            ["tables/scoreboard.csv"],
            "spectra_figures:noise_sweep",
            {"labels": swept, "own": config.own_titles},
        )
    return dict(
        sorted(items.items(), key=lambda pair: pair[0][:4] if pair[0][:3] == "fig" else "z")
    )


def tables(config: Config) -> dict[str, Item]:
    """The tables that come as CSV and LaTeX, by file name without its ending."""
    compared = " The paper's values, for PySM's sky, are in italics."
    compared += " † marks where this sky's templates are too coarse."
    items = {}
    if config.sparsity:
        caption = "Gini index of the squared needlet coefficients; a Gaussian field has 0.637."
        items["table1_gini"] = Item("table1", "Table 1", caption + compared)
    if config.denoising:
        caption = "Rms error of the paper's denoisers and ours on dust, over the noise per pixel."
        items["table2_denoising"] = Item("table2", "Table 2", caption + compared)
    if "swipe" in config.experiments:
        label = config.experiments["swipe"].label or "swipe"
        items["table3_swipe"] = Item("table3", "Table 3", f"{label} as configured.")
    return items


TENSOR_RATIO = Item(
    "tensor_ratio_table",
    "The joint fit of r",
    "r from all channels' BB cross-spectra with the foregrounds fitted too, over the realisations.",
)
THRESHOLDS = Item(
    "thresholds",
    "Thresholds",
    "The share of each template's needlet coefficients that is kept at each scale j, and in brackets its "
    "threshold in units of its robust σ: means over the realisations. A threshold of 0 is the plain fit.",
)
FINDINGS = Item(
    "findings",
    "Warnings and notes",
    "What the analysis had to say, and in what share of the realisations. The words and numbers are "
    "those of the first realisation that raised each.",
)
MAPS = Item(
    "maps_table",
    "The cleaned maps",
    "Each cleaned map against the true CMB, inside the mask and at the common beam: its rms error in "
    "µK_CMB, noise included, and the share of the CMB's amplitude that it keeps.",
)
SCOREBOARD = Item(
    "scoreboard",
    "Scoreboard",
    "r from each method's cleaned map alone, which its foreground residual biases; and the rms error "
    "of its mean BB bandpower in ranges of ℓ, in µK².",
)
