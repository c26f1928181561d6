"""Sphinx's settings for `make docs`."""

project = "ictal"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
html_title = "ictal"
html_show_copyright = False

myst_heading_anchors = 4
default_role = "literal"  # docstrings put names in single backticks, as Markdown does
autodoc_typehints = "none"  # the docstrings give the types, with their units
numpydoc_show_class_members = False
# Lexers know neither our shortened output nor tables.
highlight_language = "none"


def setup(app):
    from pygments.lexers.special import TextLexer

    app.add_lexer("csv", TextLexer)
