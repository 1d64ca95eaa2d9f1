"""What all the plots share: one style, and the way from a figure to SVG."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullLocator

from rbo_cli.report.blocks import visible

INK, GREY, BLUE, GREEN, RED = "#1d2733", "#8794a1", "#1f5fa8", "#1a7f4b", "#c02b2b"
WIDTH = 10.2  # inches; the page's column
COLUMNS = 3  # of panels side by side
DEPTH = 1e-5  # of the probability that matters in a plot: smaller ones would squash the rest

STYLE = {
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # $x$ in a name is not a formula
    "svg.fonttype": "none",  # text stays text, so the browser finds a font for any script
    "svg.hashsalt": "rbo",  # the same run gives the same page
}


@dataclass(frozen=True)
class Picture:
    title: str
    svg: str
    caption: str


@contextmanager
def style() -> Iterator[None]:
    """Draw with our settings, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # glyphs that only the browser has, and crowded layouts
        yield


def logarithmic(axes: Axes, which: str) -> None:
    """Put the "x" or "y" axis of a finished plot on a log scale, labelled in plain text since formulas are off."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,)))
    axis.set_major_formatter(lambda x, _: f"{x:g}" if 0.01 <= x < 1e4 else f"{x:.0e}")
    axis.set_minor_locator(NullLocator())


def svg(figure: Figure) -> str:
    for text in figure.findobj(Text):
        text.set_text(visible(text.get_text()))
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    drawn = buffer.getvalue()
    return drawn[drawn.index("<svg") :]
