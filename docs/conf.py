"""Sphinx's settings for the manual."""

import sys
from pathlib import Path

import coop_mab_env

sys.path.append(str(Path(__file__).parent / "_extensions"))

project = html_title = "coop-mab-env"
release = coop_mab_env.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "command_help",
    "contents",
    "mathml",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only, since a quoted value must keep its straight quotes

default_role = "code"  # docstrings mark code as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False
napoleon_custom_sections = ["Observation", "Action", "Reward", "Episode end"]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp"
