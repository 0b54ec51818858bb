"""Figures. Lines differ in dash as well as in colour, so that they read in grey."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from designkit.contract.errors import DesignkitError
from designkit.contract.figures import figure, percent
from designkit.contract.records import Chart
from designkit.presenting.documents import curves, phrases
from designkit.presenting.documents.interim_look import on_the_side_of_harm
from designkit.presenting.tables.layout import by_scenario, settings, varying_keys
from designkit.presenting.tables.safety import one_line
from designkit.presenting.wording import aim_label, aim_value, findings_of, sentence, terms
from designkit.solving.results import Result
from designkit.solving.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
MOST_PANELS = 24
_MOST_CURVES = 9
# Okabe and Ito's colours, which stay apart for the colour-blind.
_COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES: tuple[Any, ...] = (
    *("-", "--", ":", "-."),
    *((0, dashes) for dashes in ((7, 2, 1, 2, 1, 2), (9, 2), (1, 3), (2, 2), (5, 1, 5, 4))),
)
_MARKERS = "os^Dv<>PX"
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a user's unit is a dollar
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "legend.fontsize": 8.5,
    "legend.handlelength": 3.5,
    "legend.framealpha": 0.9,
    "svg.fonttype": "none",
    "svg.hashsalt": "designkit",
}


class Panel(NamedTuple):
    title: str
    caption: str
    draw: Callable[[Any], None]


def _line_style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def panels_of(results: Sequence[Result], against: str | None = None) -> list[Panel]:
    """The panels of one scenario, or of one grid. Every result must be solved."""
    first = Solution.of(results[0])
    axis = curves.choose_axis(first, against)
    # Results that differ only in their place along the axis share a curve.
    along = {
        first.model.aim.key,
        axis.key,
        *(first.catalogue.size_keys if axis.key == curves.SIZE else ()),
    }
    same_axis = [r for r in results if axis.key == curves.SIZE or axis.key in r.inputs | r.outputs]
    keys = [key for key in varying_keys(same_axis) if key not in along]
    lines: dict[str, list[Result]] = {}
    for result in same_axis:
        given = settings(result)
        lines.setdefault(
            ", ".join(phrases.row_value(first, k, given[k]) for k in keys if k in given), []
        ).append(result)
    labels, title = list(lines), results[0].name or ""
    sample = ""
    if len(labels) > _MOST_CURVES:
        sample = f" (6 of {len(labels):,} curves)"
        labels = [labels[round(index)] for index in np.linspace(0, len(labels) - 1, 6)]
    shown = {label: [Solution.of(r) for r in _spaced(lines[label])] for label in labels}
    kind = sentence(aim_label(first))
    kind = "Power and assurance" if first.model.priors and len(shown) == 1 else kind
    against = axis.label[0].lower() + axis.label[1:]
    caption = f"{kind} against {against}{sample}. Points mark the computed designs."
    legend = sentence(", ".join(phrases.label(first, key) for key in keys))
    panels = [Panel(title + sample, caption, partial(_draw_power, shown, axis, kind, legend))]
    panels = [] if first.study.seen.ended and len(results) == 1 else panels
    if len(results) > 1:
        return panels
    study, findings = first.study, findings_of(first)
    with np.errstate(all="ignore"):
        own = study.abilities.charts(study.test, study.trial) or ()
    dates = [date for each in findings for date in each.dates]
    for chart in (*(chart for each in findings for chart in each.charts), *own):
        marked = dates if chart.dated else []
        caption = chart.caption or f"{chart.title}{', with the looks marked' * bool(marked)}."
        draw = partial(_draw_chart, first, chart, marked)
        if chart.states or chart.pointwise:
            draw = partial(_draw_states if chart.states else _draw_points, chart)
        panels.append(Panel(f"{title}: {chart.title.lower()}", caption, draw))
    return panels


def _draw_chart(solution: Solution, chart: Chart, dates: list[float], axes: Any) -> None:
    for index, (label, y) in enumerate(chart.curves.items()):
        axes.plot(chart.x, y, label=terms(solution).group_name(label), **_line_style(index))
    for number, date in enumerate(dates, 1):
        axes.axvline(date, color="#666666", linewidth=0.8)
        axes.annotate(
            f"look {number}: {date:.1f}",
            (date, 0.02),
            xycoords=("data", "axes fraction"),
            xytext=(-3, 0),
            textcoords="offset points",
            ha="right",
            rotation=90,
            fontsize=8.5,
        )
    unit = solution.result.inputs.get("unit")
    x_label = one_line(chart.x_label + (f" ({unit})" if unit else ""))
    axes.set(xlabel=x_label, ylabel=chart.y_label, xlim=(0, None), ylim=(0, None))


def _spaced(results: list[Result]) -> list[Result]:
    return (
        results
        if len(results) <= 12
        else [results[round(i)] for i in np.linspace(0, len(results) - 1, 12)]
    )


def _draw_power(
    lines: dict[str, list[Solution]], axis: curves.Axis, kind: str, legend: str, axes: Any
) -> None:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    spans = [
        curves.span(solution, axis) for line in lines.values() for solution in (line[0], line[-1])
    ]
    low, high = min(span[0] for span in spans), max(span[1] for span in spans)
    alone = len(lines) == 1
    for index, (label, line) in enumerate(lines.items()):
        solution = line[-1]
        x = curves.points(solution, axis, low, high)
        values = curves.values_along(solution, axis, x)
        several = (
            curves.assumptions(solution, values) if alone and solution.model.conditional else {}
        )
        if alone and solution.model.priors:
            several = curves.under_priors(solution, values)
        for number, (name, power) in enumerate(
            (several or {label: solution.achieved_at(values)}).items()
        ):
            width = 1.1 if solution.study.sawtoothed else 1.7
            axes.plot(
                x,
                power,
                label=one_line(name) or None,
                linewidth=width,
                **_line_style(index + number),
            )
        if alone and (harm := on_the_side_of_harm(solution, values)).any():
            shade = {"color": "#000000", "alpha": 0.08, "linewidth": 0, "label": "side of harm"}
            axes.fill_between(x, 0, 1.02, where=harm, **shade)
        if ends := curves.band(solution, values):
            level = percent(solution.result.inputs.get("confidence", 0.95), exact=True)
            name = f"{level} confidence band"
            axes.fill_between(
                x,
                *ends,
                color=_line_style(index)["color"],
                alpha=0.15,
                linewidth=0,
                label=name if index == 0 else None,
            )
        marks = [(curves.position(each, axis), each.achieved) for each in line]
        axes.plot(
            *zip(*marks, strict=True),
            _MARKERS[index],
            color="black" if several else _line_style(index)["color"],
            markeredgecolor="white",
            markersize=8,
            zorder=5,
        )
        if alone and len(marks) == 1:
            _label_point(axes, solution, *marks[0])
    aim = solution.model.aim
    targets = {s.result.inputs.get(aim.key) for line in lines.values() for s in line} - {None}
    if len(targets) == 1 and (target := targets.pop()) is not None:
        label = f"target {aim_value(solution, target, exact=True)}"
        axes.axhline(target, color="#666666", linewidth=0.8, label=one_line(label))
    axes.set(xlabel=one_line(axis.label), ylabel=kind, ylim=(aim.above or 0, None))
    if aim.is_chance:
        axes.set_ylim(0, 1.02)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if axis.key == curves.SIZE:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if legend:
        axes.legend(title=textwrap.fill(one_line(legend), 30), title_fontsize=8.5)


def _label_point(axes: Any, solution: Solution, x: float, power: float) -> None:
    axes.annotate(
        f"{figure(x, 4)}: {aim_value(solution, power)}",
        (x, power),
        xytext=(8, -16 if power > 0.15 and not solution.model.aim.falls else 10),
        textcoords="offset points",
        fontsize=9,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
    )


def _draw_points(chart: Chart, axes: Any) -> None:
    labelled: set[tuple[float, float]] = set()
    for index, (label, y) in enumerate(chart.curves.items()):
        axes.plot(chart.x, y, marker=_MARKERS[index], label=label, **_line_style(index))
        points = set(zip(chart.x, y, strict=True)) if len(chart.x) <= 10 else set()
        for point in sorted(points - labelled):
            axes.annotate(
                f"{point[1]:.2f}".removesuffix(".00"),
                point,
                xytext=(0, -14 if index else 7),
                textcoords="offset points",
                ha="center",
                fontsize=8.5,
            )
        labelled |= points
    for label, point in chart.marks.items():
        axes.plot(*point, "*", color="black", markersize=12, label=label)
    axes.axhline(0, color="#666666", linewidth=0.8)
    axes.margins(y=0.14)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label, xlim=(0, 1.07 * chart.x[-1]))


def _draw_states(chart: Chart, axes: Any) -> None:
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patches import Patch

    cells, rows = np.array(list(chart.curves.values())), list(chart.curves)
    count = len(chart.states)
    shades = LinearSegmentedColormap.from_list("states", ["#f2f2f2", _COLOURS[0]], count)
    width = 20 / max(cells.shape) if cells.size < 2500 else 0
    axes.pcolormesh(cells, cmap=shades, vmin=0, vmax=count - 1, edgecolors="white", linewidth=width)
    for axis, names in ((axes.xaxis, [f"{x:g}" for x in chart.x]), (axes.yaxis, rows)):
        step = math.ceil(len(names) / 15)
        axis.set_ticks(np.arange(len(names))[::step] + 0.5, names[::step])
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label, ylim=(len(rows), 0))
    axes.grid(False)
    states = [
        Patch(facecolor=shades(at), edgecolor="#666666", label=x)
        for at, x in enumerate(chart.states)
    ]
    axes.legend(
        handles=states, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=count, frameon=False
    )


def figure_of(panels: Sequence[Panel], *, titles: bool = True, columns: int = 2) -> "Figure":
    import matplotlib
    from matplotlib.figure import Figure

    columns = min(len(panels), columns)
    rows = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(_STYLE):
        page = Figure(figsize=(6.2 * columns, 3.9 * rows), layout="constrained")
        for number, panel in enumerate(panels, 1):
            axes = page.add_subplot(rows, columns, number)
            panel.draw(axes)
            if titles:
                title = one_line(panel.title)
                title = sentence(title[2:]) if title.startswith(": ") else title  # it has no name
                axes.set_title(textwrap.fill(title, 60, max_lines=2), loc="left")
            if axes.get_legend_handles_labels()[0] and not axes.get_legend():
                axes.legend()
    page._repr_png_ = partial(saved, page, "png")  # type: ignore[attr-defined]  # for a notebook
    return page


def saved(page: "Figure", file_format: str) -> bytes:
    import matplotlib

    file = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a character that the font lacks shows as a box
        page.savefig(file, format=file_format, dpi=150)
    return file.getvalue()


def all_panels(results: Sequence[Result], against: str | None) -> tuple[list[Panel], list[str]]:
    """The panels of the solved scenarios, and why any were left out."""
    panels: list[Panel] = []
    skipped = []
    for scenario in by_scenario(result for result in results if not result.error):
        if len(panels) >= MOST_PANELS:
            skipped.append(f"The figure is full: from {scenario[0].source} on, nothing is drawn.")
            break
        try:
            panels += panels_of(scenario, against)
        except DesignkitError as error:
            skipped.append(f"{scenario[0].source}: {error}")
    return panels, skipped
