"""Settings of the site. `uv run sphinx-build -W docs site` builds it."""

from flatigw_mpi.version import VERSION

project, release = "flatigw-mpi", VERSION
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
myst_fence_as_directive = ["toctree"]
autodoc_typehints, autodoc_member_order, default_role = "none", "bysource", "literal"
html_theme, html_title, html_show_copyright = "furo", project, False
