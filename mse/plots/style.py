"""The look that all plots share. Nothing here touches Matplotlib's global settings."""

from __future__ import annotations

import io
import textwrap
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mse.storage.study import StatisticRecord

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE, GREY = COLOURS[0], COLOURS[1], "#666666"


class Picture(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def png(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=110, metadata={"Software": None})
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png()


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = 8, height: float = 4.5, **sharing: Any
) -> tuple[Picture, Any]:
    """A figure and its (rows, columns) array of axes."""
    figure = Picture(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e8e8e8", linewidth=0.7)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(FuncFormatter(_tick))
    return figure, axes


def panels(
    count: int, *, columns: int = 3, height: float = 2.8, **sharing: Any
) -> tuple[Picture, Any]:
    """A figure with `count` axes, filled row by row."""
    columns = min(columns, count)
    rows = -(-count // columns)
    size = {"width": max(3.4 * columns, 7), "height": height * rows + 0.5}
    figure, axes = new_figure(rows, columns, **size, **sharing)
    for spare in axes.flat[count:]:
        spare.remove()
    for panel in axes.flat[max(count - columns, 0) : count]:
        panel.tick_params(labelbottom=True)
    return figure, axes.flat[:count]


def _tick(value: float, _: Any) -> str:
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{round(value, 12):g}"


def years_along(panel: Any) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def plain(text: object, width: int = 28, lines: int = 4) -> str:
    """Users' text, wrapped, with dollar signs that do not start mathematics."""
    return textwrap.fill(str(text), width, max_lines=lines, placeholder=" ...").replace("$", r"\$")


def statistic_label(name: str, record: StatisticRecord, width: int = 40) -> str:
    """A statistic's name with its unit, or with its threshold if it is a risk."""
    if record.threshold:
        return plain(f"{name}: below {record.threshold}", width, lines=6)
    return with_unit(name, record.unit, width)


def with_unit(name: str, unit: str, width: int = 40) -> str:
    return plain(f"{name} ({unit})" if unit else name, width)
