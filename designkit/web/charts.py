"""The page's charts: each panel as an image, with the points of its curves for reading off."""

import base64
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np

from designkit.contract.figures import figure, percent
from designkit.presenting.documents import plots

_PIXELS_PER_INCH = 90  # at which the chart's text is as large as the page's small text
_MARGINS = {"left": 62, "right": 14, "top": 12, "bottom": 48}  # in pixels
_LEGEND_ABOVE = 24  # more pixels at the top, where a chart has no curves
_LEAST_POINTS = 3  # a line with fewer marks a target or a date
_LABEL_CHARACTERS = 12  # in a line of a label that is wrapped
_FONT = b"<style>text{font-family:system-ui,sans-serif!important}</style></svg>"


def chart_of(panel: plots.Panel, width: int) -> dict[str, Any]:
    """Draw a panel at this width in pixels. Return its image, its caption and its curves."""
    height = int(np.clip(0.5 * width, 250, 360))
    page = plots.figure_of([panel], titles=False)
    axes = page.axes[0]
    page.set_layout_engine(None)  # automatic margins would draw the panel twice
    page.set_size_inches(width / _PIXELS_PER_INCH, height / _PIXELS_PER_INCH)
    left, right, top, bottom = _MARGINS.values()
    top += 0 if axes.lines else _LEGEND_ABOVE
    page.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
    _wrap_long_labels(axes)
    svg = plots.as_bytes(page, "svg").replace(b"</svg>", _FONT)
    return {
        "image": f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}",
        "caption": panel.caption,
        "x_label": axes.get_xlabel(),
        "curves": _curves(axes),
    }


def _wrap_long_labels(axes: Any) -> None:
    """Break a point's label into short lines if it would run off the right edge of the image."""
    for label in axes.texts:
        if label.get_window_extent().x1 > axes.figure.bbox.x1:
            label.set_text(textwrap.fill(label.get_text(), _LABEL_CHARACTERS))


def _curves(axes: Any) -> list[dict[str, Any]]:
    """List each curve's points, as fractions of the image from its top left, and as text."""
    from matplotlib.ticker import PercentFormatter

    is_chance = isinstance(axes.yaxis.get_major_formatter(), PercentFormatter)
    y_text: Callable[[float], str] = percent if is_chance else lambda y: figure(y, 4)
    to_image, curves = axes.transData + axes.figure.transFigure.inverted(), []
    for line in axes.lines:
        data = line.get_xydata()
        data = data[np.isfinite(data).all(axis=1)]
        if len(data) < _LEAST_POINTS or line.get_linestyle() == "None":
            continue
        points = [
            [round(across, 4), round(1 - up, 4), figure(x, 4), y_text(y)]
            for (across, up), (x, y) in zip(
                to_image.transform(data).tolist(), data.tolist(), strict=True
            )
        ]
        label = line.get_label()  # matplotlib starts it with an underscore if there is none
        curves.append({"label": axes.get_ylabel() if label[0] == "_" else label, "points": points})
    return curves
