"""A figure as SVG to be set into the HTML."""

import io
import re
import warnings
from collections.abc import Callable
from xml.etree import ElementTree

import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from plals_core import PlalsWarning

# Text stays text, so it can be searched, and the browser finds a font for any script. The salt makes a page repeat.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "plals", "font.size": 10, "legend.handlelength": 1.8}


def drawn(draw: Callable[[Axes], object], size: tuple[float, float], name: str, description: str) -> Markup:
    """The ``name`` must be the only one of its kind on the page."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(action="ignore", category=PlalsWarning):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=size, layout="constrained")
        draw(ax := figure.add_subplot())
        return _svg(figure, name, f"{description}. {ax.get_title()}")


def _lay_out(figure: Figure) -> None:
    """Margins from the counts of letters and lines. A layout engine would draw it all twice more to measure them."""
    figure.set_layout_engine(None)
    (ax,), (width, height) = figure.axes, figure.get_size_inches() * 72
    ticks = ax.yaxis.get_major_formatter().format_ticks(ax.yaxis.get_majorticklocs().tolist())
    letters = max((len(line) for tick in ticks for line in tick.splitlines()), default=0)
    left = 12 + 16 * bool(ax.get_ylabel()) + letters * (6.2 if ax.get_ylabel() else 4.6)
    legend = ax.get_legend()
    below_axis = 34 if ax.get_xlabel() else 16
    bottom = below_axis + 12 + 11.5 * (0 if legend is None else len(legend.get_texts()))
    top = 34 if ax.texts and not (ax.get_ylabel() or ax.containers) else 21
    ax.set_position((left / width, bottom / height, 1 - (left + 12) / width, 1 - (bottom + top) / height))
    if legend is not None:
        legend.set_bbox_to_anchor((0.5, (bottom - below_axis) / height), figure.transFigure)
    ax.set_title(ax.get_title(), y=1, fontsize="medium", fontweight="bold", parse_math=False, pad=top - 15)
    ax.xaxis.set_label_coords(0.5, -21 / (height - bottom - top))
    ax.yaxis.set_label_coords((15 - left) / (width - left - 12), 0.5)


def _svg(figure: Figure, name: str, description: str) -> Markup:
    """Without what only a file needs, and with ids that no other figure on the page has."""
    file = io.StringIO()
    _lay_out(figure)
    FigureCanvasSVG(figure).print_svg(file, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    root = ElementTree.fromstring(file.getvalue())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        attributes = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
        if element.tag == "g":
            attributes.pop("id", None)
        element.attrib = {key: _own(key, value, name) for key, value in attributes.items()}
        if element.tag != "text":
            element.text = None
        element.tail = None
    for parent in root.iter("defs"):
        parent[:] = [child for child in parent if child.tag != "style"]
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": description, "data-plot": name}
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _own(key: str, value: str, name: str) -> str:
    if key == "id":
        return f"{name}-{value}"
    if key == "d":  # a hundredth of a point is finer than any print
        return " ".join(re.sub(r"(\.\d\d)\d+", r"\1", value).split())
    return value.replace("#", f"#{name}-") if key == "href" else value.replace("url(#", f"url(#{name}-")
