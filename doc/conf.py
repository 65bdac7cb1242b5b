"""Sphinx settings. Neither the build nor the built pages need a network."""

import sys
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx_gallery.sorting import ExplicitOrder

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import sklearn_jointimpute

project = "sklearn-jointimpute"
release = sklearn_jointimpute.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "examples", "scripts"]
templates_path = ["_templates"]

plot_include_source = True
plot_html_show_source_link = plot_html_show_formats = False
plot_formats = [("png", 100)]

autodoc_typehints = "none"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": ExplicitOrder(
        [
            "plot_quickstart.py",
            "plot_lost_association.py",
            "plot_honest_intervals.py",
            "plot_questionnaire.py",
            "plot_report.py",
            "plot_hot_decks.py",
            "plot_weighted_survey.py",
            "plot_choosing_classes.py",
            "plot_classifier.py",
            "*",
        ]
    ),
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}

# The order of the examples is an object, which Sphinx cannot cache.
suppress_warnings = ["config.cache"]

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_copyright = False
html_show_sourcelink = False
# Without a second sidebar, code has room for its lines.
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": []}
html_sidebars = {"index": [], "getting_started": []}
html_math_renderer = "mathml"


def _write_math(writer, node):
    is_block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext(), as_block=is_block)
    writer.body.append(f"<p>{markup}</p>" if is_block else markup)
    raise nodes.SkipNode


def setup(app):
    # Browsers draw MathML themselves, whereas MathJax would come from another site.
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
