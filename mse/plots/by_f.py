"""Long-run results against the target F."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mse.plots.style import BLUE, COLOURS, GREY, ORANGE, legend_below, legend_entries, new_figure

_HEADROOM = 2.5  # times the highest median: a few replicates' curves have almost no top


def long_run(points: Any) -> Figure:
    """For the result of `eqsim`."""
    by_f, fs = points.by_f, points.by_f.index
    labels = {
        points.maximised: f"{points.maximised.capitalize()} (t)",
        "ssb": "SSB",
        "recruitment": "Recruitment",
    }
    figure, axes = new_figure(2, 2, width=9, height=6.5, sharex=True)
    for panel, (name, label) in zip(axes.flat, labels.items(), strict=False):
        low, median, high = (by_f[f"{name}_{level}"] for level in ("low", "median", "high"))
        panel.fill_between(fs, low, high, color=BLUE, alpha=0.2, lw=0, label="90% of years")
        panel.plot(fs, median, color=BLUE, label="Median")
        panel.set_ylabel(label)
        panel.set_ylim(0, 1.05 * min(high.max(), _HEADROOM * median.max()) or 1)
    ssb, risk = axes[0, 1], axes[1, 1]
    risk.set_ylabel("Chance of SSB under Blim")
    risk.set_ylim(0, 1.02)
    risk.yaxis.set_major_formatter(PercentFormatter(1))
    if points.blim is None:
        risk.text(0.5, 0.5, "No Blim was given", ha="center", transform=risk.transAxes)
    else:
        ssb.axhline(points.blim, color=GREY, linestyle=":", label="Blim")
        risk.plot(fs, by_f["risk"], color=BLUE)
    lines = {
        "Fmsy": (points.fmsy, COLOURS[2], "-"),
        "Fp05": (points.fp05, ORANGE, "--"),
        "Flim": (points.flim, COLOURS[-1], "-."),
    }
    ends = points.fmsy_lower, points.fmsy_upper
    for panel in axes.flat:
        if np.isfinite(ends).all():
            label = f"Fmsy range {ends[0]:.3f} to {ends[1]:.3f}"
            panel.axvspan(*ends, color=COLOURS[2], alpha=0.1, lw=0, label=label)
        for name, (f, colour, style) in lines.items():
            if np.isfinite(f):
                panel.axvline(f, color=colour, linestyle=style, lw=1.2, label=f"{name} {f:.3f}")
        panel.set_xlim(fs[0], fs[-1])
    for panel in axes[-1]:
        panel.set_xlabel("Target F")
    legend_below(figure, legend_entries(ssb), ncols=4)
    return figure
