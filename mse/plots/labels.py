"""Names beside points, kept clear of each other and of the points."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.transforms import Bbox

from mse.plots.fonts import add_fallback_fonts

_GAPS = (7, 16, 28, 44, 64, 90, 120, 160)  # from the point, in typographic points
_ANGLES = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 68, 112, 292, 248, 22, 158, 338, 202])
_LEADER = {"arrowstyle": "-", "color": "#aaaaaa", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 4}


def label_points(panel: Any, texts: Sequence[str], points: Any) -> None:
    """Each takes the nearest free place. Call it last, since it fixes the figure's layout."""
    figure = panel.figure
    labels = [panel.text(0, 0, text, fontsize=9, in_layout=False) for text in texts]
    figure.draw_without_rendering()
    add_fallback_fonts(figure)
    scale, frame = figure.dpi / 72, panel.get_window_extent()
    centres = panel.transData.transform(points)
    taken = [Bbox([centre - 4 * scale, centre + 4 * scale]) for centre in centres]
    for label, point, centre in zip(labels, points, centres, strict=True):
        half = label.get_window_extent().size / 2 + 1.5 * scale
        places = []
        for gap, angle in itertools.product(_GAPS, _ANGLES):
            towards = np.array([np.cos(angle), np.sin(angle)])
            offset = gap * scale * towards + half * towards / abs(towards).max()
            box = Bbox([centre + offset - half, centre + offset + half])
            is_outside = not (frame.contains(*box.min) and frame.contains(*box.max))
            places.append((box.count_overlaps(taken) + 2 * is_outside, gap, offset, box))
        _, gap, offset, box = min(places, key=lambda place: place[:2])
        taken.append(box)
        label.remove()
        panel.annotate(
            label.get_text(),
            point,
            offset / scale,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=9,
            arrowprops=_LEADER if gap > _GAPS[0] else None,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
            zorder=5,
            in_layout=False,
        )
