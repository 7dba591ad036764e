"""Sphinx's settings. `./run docs` builds the site, which needs no network."""

import sys
from pathlib import Path

from needlesift import __version__

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project, release = "needlesift", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
extensions += ["equations", "generated"]
exclude_patterns = ["_build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = napoleon_use_param = napoleon_use_rtype = napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
copybutton_exclude = ".gp, .go"  # a docstring's prompts and output

html_theme, html_title = "furo", "needlesift"
html_static_path, html_css_files = ["tools/manual.css"], ["manual.css"]
html_math_renderer = "mathtext"
html_show_copyright = html_copy_source = False
