"""The return levels of the peaks over a threshold."""

from matplotlib.figure import Figure

from rbo_cli.report.page.drawing import BLUE, INK, RED, WIDTH, Picture, svg
from rbo_cli.studies.fit_peaks import LevelCurves


def return_level_plot(curves: LevelCurves, column: str, has_rate: bool) -> Picture:
    figure = Figure(figsize=(WIDTH, WIDTH / 2))
    axes = figure.add_subplot()
    axes.plot(curves.periods, curves.fitted, color=BLUE, label="fitted")
    axes.plot(curves.periods, curves.predictive, color=RED, linestyle="--", label="predictive")
    axes.plot(curves.peak_periods, curves.peaks, "o", markersize=3.5, color=INK, label="peaks")
    axes.set_ylim(axes.get_ylim())  # the band of a heavy tail would flatten the peaks
    axes.fill_between(curves.periods, *curves.band, color=BLUE, alpha=0.15, linewidth=0, label="95% interval")
    axes.set(xscale="log", xlabel="return period" + ", in peaks" * (not has_rate), ylabel=column)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    caption = (
        "The value that is exceeded once in each return period, on average. The threshold is high enough if the peaks "
        "follow the solid line. The dashed line is what a problem gets from `data`."
    )
    return Picture("Return levels", svg(figure), caption)
