"""The look that all plots share. Nothing here alters Matplotlib's global settings."""

import contextlib
import functools
import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator
from rich.cells import cell_len

from mse.storage.study import StatisticRecord
from mse.summaries.wording import heading

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE, GREY = COLOURS[0], COLOURS[1], "#666666"


class Picture(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def svg(self) -> bytes:
        """Its text stays text, so a browser can draw any script, whatever fonts are here."""
        content = io.BytesIO()
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "mse"}), without_font_warnings():
            self.savefig(content, format="svg", dpi=150, metadata={"Creator": None, "Date": None})
        return content.getvalue()

    def draw(self, renderer: Any) -> None:
        add_fallback_fonts(self)
        super().draw(renderer)

    def png(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=110, metadata={"Software": None})
        return content.getvalue()

    _repr_png_ = png


@contextlib.contextmanager
def without_font_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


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


def panels(count: int, *, height: float = 2.8, **sharing: Any) -> tuple[Picture, Any]:
    """A figure with `count` axes, filled row by row."""
    columns = 2 if count == 4 else min(3, count) if count <= 12 else 4
    rows = -(-count // columns)
    size = {"width": max(3.4 * columns, 7), "height": height * rows + 0.5}
    figure, axes = new_figure(rows, columns, **size, **sharing)
    for spare in axes.flat[count:]:
        spare.remove()
    for panel in axes.flat[max(count - columns, 0) : count]:
        panel.tick_params(labelbottom=True)
    return figure, axes.flat[:count]


def _tick(value: float, _: Any) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:,.6g}M"
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{round(value, 12):g}"


def in_its_terms(axis: Any, record: StatisticRecord) -> None:
    if record.percent:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(100 * value, 10):g}%"))


def years_along(panel: Any) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def plain(text: object, width: int = 28, lines: int = 4) -> str:
    """Users' text, wrapped, with dollar signs that do not start mathematics."""
    text = re.sub(r"[\x00-\x1f\x7f\ufffe\uffff]", " ", str(text))  # which SVG cannot hold
    width = max(width * len(text) // max(cell_len(text), 1), 6)
    return textwrap.fill(text, width, max_lines=lines, placeholder=" ...").replace("$", r"\$")


def statistic_label(record: StatisticRecord, width: int = 40) -> str:
    return plain(heading(record), width, lines=7)


def legend_below(figure: Figure, entries: dict[str, Any], **look: Any) -> None:
    figure.legend(entries.values(), entries, loc="outside lower center", frameon=False, **look)


def legend_with_note(figure: Figure, entries: dict[str, Any], note: str, ncols: int = 4) -> None:
    """The note is the legend's title, so that the layout leaves room for it."""
    title = plain(note, int(15 * figure.get_figwidth()), lines=6)
    legend_below(figure, entries, ncols=ncols, fontsize=9, title=title, title_fontsize=8)


def legend_entries(panel: Any) -> dict[str, Any]:
    """What is drawn, by label, with each label once."""
    drawn, labels = panel.get_legend_handles_labels()
    return dict(zip(labels, drawn, strict=True))


def add_fallback_fonts(figure: Figure) -> None:
    """Give each text that needs them the installed fonts that have its characters."""
    for text in figure.findobj(Text):
        unusual = {character for character in text.get_text() if not character.isascii()}
        needed = sorted({family for each in unusual if (family := _fallback_for(each))})
        if needed:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *needed])))


@functools.cache
def _fallback_for(character: str) -> str | None:
    """None if the usual font has the character, or if no font does."""
    if _has(font_manager.findfont(font_manager.FontProperties()), character):
        return None
    installed = font_manager.fontManager.ttflist
    upright = [font for font in installed if font.style == "normal" and font.weight == 400]
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if "Last Resort" not in font.name and _has(font.fname, character):
            return str(font.name)
    return None


def _has(path: str, character: str) -> bool:
    with contextlib.suppress(OSError, RuntimeError):  # a font that is damaged, or has gone
        return bool(font_manager.get_font(path).get_char_index(ord(character)))
    return False
