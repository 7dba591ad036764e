"""The table of cleaning methods. It names them as text, so listing them loads no library."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """`function` is module:name in the package `methods`."""

    function: str

    @property
    def needs_templates(self) -> bool:
        return self.function.startswith("template")


METHODS = {
    "template_needlet": Method("template_needlet:plain"),
    "template_needlet_thresholded": Method("template_needlet:thresholded"),
    "template_pixel": Method("template_pixel:plain"),
    "template_pixel_thresholded": Method("template_pixel:thresholded"),
    "ilc_masked": Method("ilc:masked"),
    "ilc_thresholded": Method("ilc_thresholded:thresholded"),
    "template_debiased": Method("template_debiased:debiased"),
    "ilc_local": Method("ilc_local:local"),
    "ilc_local_thresholded": Method("ilc_local:thresholded"),
    "ilc_constrained": Method("ilc:constrained"),
}
