"""Sphinx's settings for the manual; `make docs` builds it. Nothing here reaches the network."""

import re

from docutils import nodes
from latex2mathml import converter

import nomagym

project, release, copyright = "nomagym", nomagym.__version__, "the nomagym contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"nomagym {release}"
default_role = "literal"  # docstrings mark code as Markdown does
myst_heading_anchors = 3
myst_enable_extensions, html_math_renderer = ["dollarmath"], "mathml"
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar = True


def _links_for_the_site(app, name, source):
    """The pages are written for a repository's browser, where the README is beside `docs/`."""
    if name == "index":
        readme = (app.srcdir.parent / "README.md").read_text(encoding="utf-8")
        listing = readme.partition("## Documentation")[2]
        readme = re.sub(r"\]\((?!docs/|http)", "](../", readme).replace("](docs/", "](")
        for group, links in re.findall(r"^\| (.+?) \| (\[.*)", listing, re.MULTILINE):
            pages = "\n".join(re.findall(r"\]\(docs/([\w-]+)\.", links))
            readme += f"\n```{{toctree}}\n:hidden:\n:caption: {group}\n\n{pages}\n```\n"
        source[0] = readme


def _write_mathml(translator, node):
    """Browsers typeset MathML by themselves, so the site needs no script from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    mathml = converter.convert(node.astext(), display="block" if is_block else "inline")
    # A paragraph's margins leave room for subscripts, which would otherwise bring a scroll bar.
    translator.body.append(f"<p>{mathml}</p>" if is_block else mathml)
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", _links_for_the_site)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
