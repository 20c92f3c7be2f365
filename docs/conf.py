"""Builds the manual as a site: sphinx-build -W docs build/site"""

from tdfdr_sklearn import __version__ as release

project = "tdfdr_sklearn"
author = copyright = "The tdfdr_sklearn developers"
html_title = f"{project} {release}"
html_theme = "furo"
html_show_sourcelink = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
# The docstrings give types in words, and inherited scikit-learn methods have their own manual.
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_rtype = False
strip_signature_backslash = True  # or fitted attributes lose their trailing underscore
