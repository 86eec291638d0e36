"""Sphinx's settings for the manual; `make docs` builds it. Nothing here reaches the network."""

import re

import nomagym

project, release, copyright = "nomagym", nomagym.__version__, "the nomagym contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"nomagym {release}"
default_role = "literal"  # docstrings mark code as Markdown does
myst_heading_anchors = 3
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar = True


def _links_for_the_site(app, name, source):
    """The pages are written for a repository's browser, where the README is beside `docs/`."""
    if name == "index":
        readme = (app.srcdir.parent / "README.md").read_text(encoding="utf-8")
        listing = readme.partition("## Documentation")[2]
        pages = "\n".join(re.findall(r"\]\(docs/([\w-]+)\.(?:md|rst)\)", listing))
        readme = re.sub(r"\]\((?!docs/|http)", "](../", readme).replace("](docs/", "](")
        source[0] = f"{readme}\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


def setup(app):
    app.connect("source-read", _links_for_the_site)
