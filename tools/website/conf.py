"""Sphinx's settings for the website. `build.py` writes the pages that it reads."""

import sqra_nb
from tools.website.links import repository

project = "sqra_nb"
release = sqra_nb.__version__
html_title = "The Square Root Approximation"

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.viewcode",
    # Puts MathJax and its fonts into the site, so that no page asks another server for anything.
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "tools.website.prose",
]
exclude_patterns = ["downloads"]

# The notebooks are shown with their stored outputs, which the tests keep true.
nb_execution_mode = "off"
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# Jupyter leaves quotes and dashes as they were typed, and options such as --port need that.
smartquotes = False

# A name in single backticks becomes a link if the reference has it.
default_role = "py:obj"
autosummary_generate = False
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["course.css", "panels.css"]
html_js_files = ["panels.js"]
html_show_copyright = False
html_copy_source = False
if repository():
    link = {"name": "GitHub", "url": f"https://github.com/{repository()}", "html": "Source"}
    html_theme_options = {"footer_icons": [link | {"class": "source-link"}]}

# The copy button leaves out printed output, and the prompts of a docstring's example.
copybutton_selector = "div:not(.output) > div.highlight > pre"
copybutton_exclude = ".linenos, .gp, .go"
