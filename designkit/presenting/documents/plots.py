"""Power curves and the plugins' charts. Lines differ in dash too, so that they read in grey."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import attrs
import numpy as np

from designkit.contract.errors import DesignkitError
from designkit.contract.figures import figure, percent
from designkit.contract.records import Chart
from designkit.numerics.arrays import Array
from designkit.presenting import adequacy, wording
from designkit.presenting.documents import curves, nearby
from designkit.presenting.documents.interim_look import on_the_side_of_harm
from designkit.presenting.tables.layout import (
    by_scenario,
    representative_solutions,
    settings,
    varying_keys,
)
from designkit.presenting.tables.safety import one_line
from designkit.presenting.wording import aim_value, sentence
from designkit.solving.results import Result
from designkit.solving.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Item = TypeVar("Item")
Point = tuple[float, float]

# Matplotlib's settings and the filters of warnings belong to the process, so threads draw in turn.
_DRAWING = threading.RLock()

FORMATS = ("png", "svg", "pdf")
MOST_PANELS = 24
_MOST_CURVES = 9
_SAMPLED_CURVES = 6  # shown of a grid that has more
_MOST_MARKS = 12  # on one curve
# Okabe and Ito's colours, which stay apart for the colour-blind.
_COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES: tuple[Any, ...] = (
    "-",
    "--",
    ":",
    "-.",
    (0, (7, 2, 1, 2, 1, 2)),
    (0, (9, 2)),
    (0, (1, 3)),
    (0, (2, 2)),
    (0, (5, 1, 5, 4)),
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
    """One plot of a figure. ``draw`` takes the matplotlib axes to draw on."""

    title: str
    caption: str
    draw: Callable[[Any], None]


def _line_style(index: int) -> dict[str, Any]:
    """Return the colour and the dash pattern of a panel's curve of this number."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def _annotate(axes: Any, text: str, point: Point, offset: Point, **style: Any) -> None:
    """Write small text beside a point, at an offset in typographic points."""
    axes.annotate(text, point, offset, textcoords="offset points", **{"fontsize": 8.5} | style)


def _evenly_sampled(items: list[Item], most: int) -> list[Item]:
    """Return at most this many items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return items
    return [items[round(index)] for index in np.linspace(0, len(items) - 1, most)]


def panels_of(results: Sequence[Result], against: str | None = None) -> list[Panel]:
    """Return the power curves of one solved scenario or grid, and a scenario's own charts."""
    first = Solution.of(results[0])
    power = _power_panel(first, results, curves.choose_axis(first, against))
    if len(results) > 1:
        return [power]
    charts = _chart_panels(first)
    return charts if first.study.seen.ended else [power, *charts]


def stated_panels(stated: Solution, sized: Solution) -> list[Panel]:
    """Return the panels of the study at a protocol's stated size; ``sized`` has the target."""
    axis = curves.choose_axis(stated, None)
    return [_power_panel(stated, [stated.result], axis, sized), *_chart_panels(stated)]


def _power_panel(
    first: Solution, results: Sequence[Result], axis: str, sized: Solution | None = None
) -> Panel:
    """Return the panel with a power curve for each combination of the keys that a grid varies.

    For a study at a stated size, ``sized`` is the solved scenario, which has the target.
    """
    # Results that differ only in their place along the axis share a curve.
    along_axis = {first.model.aim.key, axis}
    if axis == curves.SIZE:
        along_axis.update(first.catalogue.size_keys)
    on_axis = [r for r in results if axis == curves.SIZE or axis in r.inputs | r.outputs]
    keys = [key for key in varying_keys(on_axis) if key not in along_axis]
    lines: dict[str, list[Result]] = {}
    for result in on_axis:
        given = settings(result)
        label = ", ".join(wording.grid_value(first, k, given[k]) for k in keys if k in given)
        lines.setdefault(label, []).append(result)
    labels, sample = list(lines), ""
    if len(labels) > _MOST_CURVES:
        sample = f" ({_SAMPLED_CURVES} of {len(labels):,} curves)"
        labels = _evenly_sampled(labels, _SAMPLED_CURVES)
    shown = {
        label: [Solution.of(result) for result in _evenly_sampled(lines[label], _MOST_MARKS)]
        for label in labels
    }
    y_label = sentence(wording.shared_aim_label([x for line in shown.values() for x in line]))
    if first.model.priors and len(shown) == 1:
        y_label = "Power and assurance"
    y_unit = (
        "percentage points" if wording.is_in_percentage_points(first) else wording.aim_unit(first)
    )
    rows = representative_solutions(results) if keys else []
    x_label = curves.axis_label(first, axis)
    if rows and axis != curves.SIZE:
        x_label = wording.shared_label(rows, axis)
    against = x_label[0].lower() + x_label[1:]
    caption = f"{y_label} against {against}{sample}. {_key_to_points(shown, is_stated=bool(sized))}"
    if (
        axis == curves.SIZE
        and wording.losses_in_words(first)
        and "events" not in first.result.outputs
    ):
        caption += f" The size is that analysed, after {wording.terms(first).dropout}."
    names = [wording.shared_label(rows, key) for key in keys]
    legend_title = ", ".join([*names[:1], *(x[0].lower() + x[1:] for x in names[1:])])

    def draw(axes: Any) -> None:
        _draw_power_curves(axes, shown, axis, sized)
        axes.set(
            xlabel=one_line(x_label),
            ylabel=one_line(f"{y_label} ({y_unit})" if y_unit else y_label),
        )
        if legend_title:
            axes.legend(title=textwrap.fill(one_line(legend_title), 30), title_fontsize=8.5)

    return Panel((first.result.name or "") + sample, caption, draw)


def _key_to_points(lines: dict[str, list[Solution]], *, is_stated: bool) -> str:
    """Return the sentences of a caption that say what the points are, and how precise."""
    first, *others = (each for line in lines.values() for each in line)
    marked = "the stated size" if is_stated else "this study"
    if not is_stated and adequacy.stated_sizes(first.result) and first.question.is_size:
        marked = "the computed size"
    if precision := nearby.precision_in_words([line[-1] for line in lines.values()]):
        large = "Large points mark the designs" if others else f"The large point marks {marked}"
        return f"{large}. Each small point is from {precision}."
    return "Points mark the computed designs." if others else f"The point marks {marked}."


def _with_protocol_nouns(solution: Solution, chart: Chart) -> Chart:
    """Return a plugin's chart with the protocol's noun for its subjects."""
    word = partial(wording.in_protocol_nouns, solution)
    return attrs.evolve(
        chart,
        x_label=word(chart.x_label),
        y_label=word(chart.y_label),
        caption=word(chart.caption),
        curves={word(label): y for label, y in chart.curves.items()},
    )


def _chart_panels(solution: Solution) -> list[Panel]:
    """Return a panel for each chart that the scenario's plugins supply."""
    study, findings, name = solution.study, wording.findings_of(solution), solution.result.name
    charts = [chart for each in findings for chart in each.charts]
    with np.errstate(all="ignore"):
        test_charts = study.abilities.charts(study.test, study.trial) or ()
    if study.outcomes:  # the test is that of the first outcome
        test_charts = [
            attrs.evolve(x, title=f"{x.title} for {{name_of first}}") for x in test_charts
        ]
    charts += [wording.fill_placeholders(solution, x, study.test.name) for x in test_charts]
    look_dates = [date for each in findings for date in each.dates]
    panels = []
    for chart in (_with_protocol_nouns(solution, each) for each in charts):
        dates = look_dates if chart.dated else []
        if chart.states:
            draw = partial(_draw_state_grid, chart)
        elif chart.pointwise:
            draw = partial(_draw_point_chart, chart)
        else:
            draw = partial(_draw_line_chart, chart, solution.result.inputs.get("unit"), dates)
        title = f"{name}: {chart.title.lower()}" if name else sentence(chart.title.lower())
        caption = f"{chart.title}, with the looks marked." if dates else f"{chart.title}."
        panels.append(Panel(title, chart.caption or caption, draw))
    return panels


def _draw_line_chart(chart: Chart, unit: str | None, dates: list[float], axes: Any) -> None:
    """Draw a plugin's curves, with a vertical line at the date of each interim analysis."""
    for index, (label, y) in enumerate(chart.curves.items()):
        axes.plot(chart.x, y, label=label, **_line_style(index))
    for number, date in enumerate(dates, 1):
        axes.axvline(date, color="#666666", linewidth=0.8)
        upright = {"xycoords": ("data", "axes fraction"), "ha": "right", "rotation": 90}
        _annotate(axes, f"look {number}: {date:.1f}", (date, 0.02), (-3, 0), **upright)
    x_label = one_line(chart.x_label + (f" ({unit})" if unit else ""))
    axes.set(xlabel=x_label, ylabel=chart.y_label, xlim=(0, None), ylim=(0, None))


def _draw_power_curves(
    axes: Any, lines: dict[str, list[Solution]], axis: str, sized: Solution | None
) -> None:
    """Draw the power curves and the target, and scale the axes.

    ``lines`` maps the label of each curve to the solved designs that lie on it.
    """
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    ends = [solution for line in lines.values() for solution in (line[0], line[-1])]
    ends += [sized] if sized else []
    lows, highs = zip(*(curves.axis_limits(solution, axis) for solution in ends), strict=True)
    for index, (label, line) in enumerate(lines.items()):
        solution = line[-1]
        x = curves.points(solution, axis, min(lows), max(highs))
        _draw_power_curve(axes, axis, x, line, label, index, alone=len(lines) == 1)
    if runs := nearby.runs_in_words([line[-1] for line in lines.values()]):
        axes.plot([], [], ".", color="#666666", label=f"{runs} each")  # a plot has no caption
    aim = solution.model.aim
    targets = {s.result.inputs.get(aim.key) for line in (*lines.values(), ends) for s in line}
    targets.discard(None)
    if len(targets) == 1 and (target := targets.pop()) is not None:
        label = f"target {aim_value(solution, target, exact=True)}"
        axes.axhline(target, color="#666666", linewidth=0.8, label=one_line(label))
    axes.set_ylim(aim.above or 0, None)
    if aim.is_chance:
        axes.set_ylim(0, 1.02)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    elif aim.unit == "share":
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    elif wording.is_in_percentage_points(solution):
        axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    if _is_share(solution, axis):
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    if axis == curves.SIZE:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _is_share(solution: Solution, axis: str) -> bool:
    """Return whether the axis is a key whose values are shown in percent."""
    return axis != curves.SIZE and solution.catalogue.parameters[axis].unit == "share"


def _draw_power_curve(
    axes: Any, axis: str, x: Array, designs: list[Solution], label: str, index: int, *, alone: bool
) -> None:
    """Draw one power curve with its confidence band, and mark the solved designs on it.

    A curve that is ``alone`` in its panel becomes several under priors, or at an interim analysis.
    """
    solution, colour = designs[-1], _line_style(index)["color"]
    values = curves.values_along(solution, axis, x)
    variants, is_simulated = {}, solution.model.is_simulated
    if alone and solution.model.priors:
        variants = curves.assurance_curves(solution, values)
    elif alone and solution.model.conditional and not is_simulated:
        variants = curves.conditional_powers(solution, values)
    powers = variants or {label: nearby.achieved(solution, values)}
    width = 1.1 if solution.study.sawtoothed else 1.7
    for number, (name, power) in enumerate(powers.items(), index):
        marker = "." if is_simulated and name != curves.CEILING else None
        style = {"linewidth": width, "marker": marker} | _line_style(number)
        axes.plot(x, power, label=one_line(name) or None, **style)
    if alone and (harm := on_the_side_of_harm(solution, values)).any():
        shade = {"color": "#000000", "alpha": 0.08, "linewidth": 0, "label": "side of harm"}
        axes.fill_between(x, 0, 1.02, where=harm, **shade)
    if band := curves.confidence_band(solution, values):
        level = percent(solution.result.inputs.get("confidence", 0.95), exact=True)
        band_label = f"{level} confidence band" if index == 0 else None
        axes.fill_between(x, *band, color=colour, alpha=0.15, linewidth=0, label=band_label)
    marks = [(curves.position(each, axis), each.achieved) for each in designs]
    axes.plot(
        *zip(*marks, strict=True),
        _MARKERS[index],
        color="black" if variants else colour,
        markeredgecolor="white",
        markersize=8,
        zorder=5,
    )
    if alone and len(marks) == 1:
        here, achieved = marks[0]
        offset = (8, -16 if achieved > 0.15 and not solution.model.aim.falls else 10)
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        place = wording.level_in_percent(here, 3) if _is_share(solution, axis) else figure(here, 4)
        text = f"{place}: {wording.aim_amount(solution, achieved)}"
        _annotate(axes, text, (here, achieved), offset, fontsize=9, bbox=box)


def _draw_point_chart(chart: Chart, axes: Any) -> None:
    """Draw curves of a few points, such as stopping boundaries, with the value of each point."""
    labelled: set[Point] = set()
    for index, (label, y) in enumerate(chart.curves.items()):
        axes.plot(chart.x, y, marker=_MARKERS[index], label=label, **_line_style(index))
        points = set(zip(chart.x, y, strict=True)) if len(chart.x) <= 10 else set()
        for point in sorted(points - labelled):
            text = f"{point[1]:.2f}".removesuffix(".00")
            _annotate(axes, text, point, (0, -14 if index else 7), ha="center")
        labelled |= points
    for label, point in chart.marks.items():
        axes.plot(*point, "*", color="black", markersize=12, label=label)
    axes.axhline(0, color="#666666", linewidth=0.8)
    axes.margins(y=0.14)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label, xlim=(0, 1.07 * chart.x[-1]))


def _draw_state_grid(chart: Chart, axes: Any) -> None:
    """Draw a grid of cells that are shaded by their state, such as a stepped wedge's diagram."""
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
        handles=states, loc="lower right", bbox_to_anchor=(1, 1), ncols=count, frameon=False
    )


def figure_of(panels: Sequence[Panel], *, titles: bool = True, columns: int = 2) -> "Figure":
    """Draw the panels side by side in one matplotlib figure."""
    import matplotlib
    from matplotlib.figure import Figure

    columns = min(len(panels), columns)
    rows = math.ceil(len(panels) / columns)
    with _DRAWING, matplotlib.rc_context(_STYLE):
        page = Figure(figsize=(6.2 * columns, 3.9 * rows), layout="constrained")
        for number, panel in enumerate(panels, 1):
            axes = page.add_subplot(rows, columns, number)
            panel.draw(axes)
            if titles:
                axes.set_title(textwrap.fill(one_line(panel.title), 60, max_lines=2), loc="left")
            if axes.get_legend_handles_labels()[0] and not axes.get_legend():
                axes.legend()
    page._repr_png_ = partial(as_bytes, page, "png")  # type: ignore[attr-defined]  # for a notebook
    return page


def as_bytes(page: "Figure", file_format: str) -> bytes:
    """Return the bytes of a figure as a PNG, SVG or PDF file."""
    import matplotlib

    file = io.BytesIO()
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a character that the font lacks shows as a box
        page.savefig(file, format=file_format, dpi=150)
    return file.getvalue()


def all_panels(results: Sequence[Result], against: str | None) -> tuple[list[Panel], list[str]]:
    """Return the panels of all solved scenarios, and a message for each that was left out."""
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
