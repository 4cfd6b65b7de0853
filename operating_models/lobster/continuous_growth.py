"""Schnute's growth in continuous time, as in the model of Haist, Breen & Starr (2009)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import distinct_lanes
from mse.parameters import Checked, Value, lanes_of, parameter
from mse.parameters.changes import replace_at
from operating_models.common.biology.growth import SizeBins, normal_transitions

SMALL_SIZE, LARGE_SIZE = 50.0, 80.0  # mm


class Curve(NamedTuple):
    """By lane. After t years, (size / 50) ^ shape is `offset` x (E - 1) + E x its value before,
    where E = exp(`rate` x t)."""

    offset: Floats
    rate: Floats
    shape: Floats
    cv: Floats
    least_sd: Floats


@dataclass(frozen=True)
class ContinuousGrowth(Checked):
    """Growth in every step. Increments are normal, and so may be negative.

    Over t years their sd is max(`cv` x increment / t, `least_sd`) x sqrt(t).
    """

    small_increment: Value = parameter("mean yearly gain at 50 mm, mm", above=0)
    large_share: Value = parameter(
        "yearly gain at 80 mm, as a share of that", at_least=0, percentage_from=3
    )
    cv: Value = parameter("CV of a year's gain", at_least=0, percentage_from=5)
    shape: Value = parameter("curvature; 1 is von Bertalanffy's", default=1.0, above=0, at_most=20)
    least_sd: Value = parameter("floor on the sd of a year's gain, mm", default=1e-4, above=0)
    period: tuple[int, ...] | None = parameter(
        "first and last year, if growth has several periods", default=None, whole=True, years=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        period = self.period
        if period is not None and (np.shape(period) != (2,) or period[0] > period[1]):
            raise InputError(f"ContinuousGrowth.period is a first and a last year, not {period}.")

    def curve(self) -> Curve:
        shape, gain = lanes_of(self.shape), lanes_of(self.small_increment)
        after_small = (1 + gain / SMALL_SIZE) ** shape
        after_large = ((LARGE_SIZE + gain * lanes_of(self.large_share)) / SMALL_SIZE) ** shape
        yearly = (after_large - after_small) / ((LARGE_SIZE / SMALL_SIZE) ** shape - 1)
        yearly = np.where(abs(yearly - 1) < 1e-9, 1 + 1e-9, np.maximum(yearly, 1e-9))
        parts = (after_small - yearly) / (yearly - 1), np.log(yearly), shape
        return Curve(*np.broadcast_arrays(*parts, lanes_of(self.cv), lanes_of(self.least_sd)))

    def matrix(self, bins: SizeBins, years: float) -> Floats:
        """(lanes, to, from) the chance of growing from each bin to each in this time."""
        distinct, lane_of = distinct_lanes(self)
        offset, rate, shape, cv, least_sd = (each[:, None] for each in distinct.curve())
        before = (bins.centres / SMALL_SIZE) ** shape
        after = before + (offset + before) * np.expm1(rate * years)
        means = SMALL_SIZE * np.maximum(after, 0) ** (1 / shape)
        sds = np.maximum(cv * (means - bins.centres) / years, least_sd) * np.sqrt(years)
        return normal_transitions(means, sds, bins.lower_edges, float(bins.width))[lane_of]


class GrowthPeriods:
    """One sex's growth by year. Between periods, each parameter moves in a straight line."""

    def __init__(self, growth: ContinuousGrowth | Mapping[str, ContinuousGrowth]) -> None:
        curves = list(growth.values()) if isinstance(growth, Mapping) else [growth]
        if len(curves) > 1 and any(each.period is None for each in curves):
            raise InputError("With several growth curves, each needs its `period`.")
        self.curves = sorted(curves, key=lambda each: each.period or ())
        self._edges = [year for each in self.curves for year in each.period or (0, 0)]
        if np.less_equal(self._edges[2::2], self._edges[1:-1:2]).any():  # starts, and earlier ends
            raise InputError("Growth periods must not overlap.")

    def position(self, years: Ints) -> Floats:
        """0 in or before the first period, 1 in the second, and fractions in between."""
        return np.interp(years, self._edges, np.arange(len(self._edges)) // 2)

    def stages(self) -> Floats:
        """Every position that some year has, in order."""
        return np.unique(self.position(np.arange(self._edges[0], self._edges[-1] + 1)))

    def at(self, position: float) -> ContinuousGrowth:
        number, fraction = int(position), position % 1
        if not fraction:
            return self.curves[number]
        earlier, later = self.curves[number : number + 2]
        names = [field.name for field in fields(earlier) if field.name != "period"]
        blend = {
            (name,): (1 - fraction) * lanes_of(getattr(earlier, name))
            + fraction * lanes_of(getattr(later, name))
            for name in names
        }
        lanes = np.broadcast_arrays(*blend.values())
        return replace_at(earlier, dict(zip(blend, lanes, strict=True)), check=False)
