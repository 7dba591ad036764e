"""The table of cleaning methods. It names them as text, so listing them loads no library."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """`function` is module:name in the package `methods`, and `title` the name in figures."""

    function: str
    title: str

    @property
    def needs_templates(self) -> bool:
        return self.function.startswith("template")


METHODS = {
    "template_needlet": Method("template_needlet:plain", "Needlet template fit"),
    "template_needlet_thresholded": Method(
        "template_needlet:thresholded", "Thresholded needlet template fit"
    ),
    "template_pixel": Method("template_pixel:plain", "Real-space template fit"),
    "template_pixel_thresholded": Method(
        "template_pixel:thresholded", "Thresholded real-space template fit"
    ),
    "ilc_masked": Method("ilc:masked", "Masked ILC"),
    "ilc_thresholded": Method("ilc_thresholded:thresholded", "Thresholded ILC"),
    "template_debiased": Method("template_debiased:debiased", "Debiased template fit"),
    "ilc_local": Method("ilc_local:local", "Local ILC"),
    "ilc_local_thresholded": Method("ilc_local:thresholded", "Thresholded local ILC"),
    "ilc_constrained": Method("ilc:constrained", "Constrained ILC"),
}
