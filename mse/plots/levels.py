"""The reference and limit levels that are drawn across projections of biomass."""

from __future__ import annotations

import numpy as np

from mse.statistics.msy import STILL_RISES, uses_msy
from mse.statistics.regional import InRegion
from mse.statistics.stock import describe_level
from mse.summaries.stored import StoredResults

_ALWAYS_DRAWN = ("reference", "bmsy", "blim")
_MOST = 4


def shows_msy(results: StoredResults, model: str) -> bool:
    """Whether to draw a model's MSY levels unasked. Those made on demand wait for a statistic."""
    known = results.hindcast(model).references
    return STILL_RISES not in known or uses_msy(results.study.statistics.values())


def levels_for(results: StoredResults, model: str, series: str) -> dict[str, float]:
    """By name in words, in the median draw: the model's own levels, and those of the statistics."""
    kind, _, region = series.partition("_")
    if kind not in ("biomass", "depletion") or region not in (
        "",
        *results.study.models[model].regions,
    ):
        return {}
    known = results.hindcast(model).references
    known = InRegion(known, region) if region else known
    wanted = [(name, 1.0) for name in _ALWAYS_DRAWN if name != "bmsy" or shows_msy(results, model)]
    for record in results.study.statistics.values():
        # A level in tonnes belongs to the region that its statistic is about.
        if record.level and (record.level[0] or record.region == region):
            wanted.append((record.level[0], record.level[1]))
    if kind == "depletion" and "unfished" not in known:
        return {}
    scale = known["unfished"] if kind == "depletion" else 1.0
    found = {
        describe_level(name, fraction) if name else f"the limit of {fraction:,g}": float(
            np.median(fraction * known.get(name, 1.0) / scale)
        )
        for name, fraction in wanted
        if not name or name in known
    }
    return dict(list(found.items())[:_MOST])
