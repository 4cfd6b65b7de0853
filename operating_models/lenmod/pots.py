"""Sizes in the pots over a year, pooled alike for the model's lobsters and for real samples."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, ratio, row_total
from mse.kernels.lanes import empty_packed, unpack
from mse.simulation.model import RealSamples
from operating_models.lenmod.inputs import Inputs
from operating_models.lenmod.lengths import LengthSamples
from operating_models.lenmod.parameters import STEPS


def tally(
    run_year: Callable[[Any, Floats], object],
    year: Any,
    shape: tuple[int, int],
    males: int,
    worth: Any = 1.0,
) -> Floats:
    """(bins, lanes) shares of what is in the pots, each lobster counting by its `worth`.

    `run_year(year, pots)` steps a stock of `shape` (rows, lanes) through a calendar of one year.
    The steps count by their shares of its catch.
    """
    (rows, lanes), year = shape, year.copy()
    year["sample"] = np.arange(STEPS)
    pots = empty_packed(lanes, STEPS * rows)
    run_year(year, pots)
    by_step = zip(year["shares"][0], unpack(pots, lanes).reshape(-1, *shape) * worth, strict=True)
    both_sexes = row_total([share * ratio(each, row_total(each)) for share, each in by_step])
    longer, shorter = sorted(np.split(both_sexes, [males]), key=len, reverse=True)
    longer[: len(shorter)] += shorter
    return longer


def real_samples(assessment: Inputs, lengths: LengthSamples) -> tuple[RealSamples, str]:
    """A sample for each year that has any, and a note of how they were pooled."""
    landings, stock = assessment.landings, assessment.stock
    males, females = stock.male.bins.count, stock.female.bins.count
    pooled = np.zeros((len(lengths.years), max(males, females)))
    pooled[:, :males] = lengths.counts[:, 0]
    last_bins = np.arange(males).clip(max=females - 1)  # larger females count in their last bin
    np.add.at(pooled.T, last_bins, lengths.counts[:, 1:].sum(axis=1).T)
    counts = np.zeros((len(landings.years), STEPS, pooled.shape[1]))
    np.add.at(counts, (lengths.years - landings.years[0], lengths.steps - 1), pooled)

    has_any = counts.any(axis=(1, 2))
    counts, of_catch = counts[has_any], landings.shares[has_any]
    measured = counts.sum(axis=2)
    covered = of_catch * (measured > 0)
    # Where no sampled step had a catch, every lobster measured counts alike.
    weights = np.where(covered.any(axis=1, keepdims=True), covered, measured)
    weights /= weights.sum(axis=1, keepdims=True)
    shares = (ratio(weights, measured)[:, :, None] * counts).sum(axis=1)
    effective = lengths.weight / ratio(weights**2, measured).sum(axis=1)

    note = "Rules see the real length samples, with the sexes pooled and steps weighted by catch."
    if partial := int((covered != of_catch).any(axis=1).sum()):
        note += f" In {partial} of {len(counts)} years they miss some steps that were fished."
    sexes = lengths.counts[:, 0], lengths.counts[:, 1:]
    if not all(each.any() for each in sexes):
        note += " They are of one sex, but projected samples are of both."
    return RealSamples(landings.years[has_any], shares, effective), note
