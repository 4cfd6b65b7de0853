"""The multinomial likelihood of samples of ages or lengths."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.fitting.assessment import Match
from mse.fitting.weighting import mean_size_residuals, variance_of
from mse.kernels.arrays import Floats, ratio
from mse.parameters import lanes_of
from operating_models.catch_at_age.fitting.reconstruction import Reconstruction
from operating_models.catch_at_age.fitting.samples import AgeSamples, Samples
from operating_models.catch_at_age.fitting.stock import of_sex
from operating_models.catch_at_age.fitting.tabulating import MID_YEAR
from operating_models.common.biology.length_at_age import length_key
from operating_models.common.data.catches import in_force

_LEAST_SHARE = 1e-5  # added to every bin, so that one stray fish cannot rule the fit


def match(samples: Samples, past: Reconstruction) -> Match:
    numbers = past.numbers_seen_by(samples.of, samples.years - past.assessment.years[0])
    if isinstance(samples, AgeSamples):
        binned = _by_age(samples, numbers.sum(axis=1), past.assessment.ages[0])
    else:
        binned = _by_length(samples, numbers, past)
    shares = binned / np.maximum(binned.sum(axis=1, keepdims=True), 1e-300)
    expected = (shares + _LEAST_SHARE) / (1 + _LEAST_SHARE * len(samples.bins))
    observed, effective = samples.shares, samples.weight * samples.sample_sizes
    counts = effective[:, None] * observed
    best = (counts * np.log(np.where(observed > 0, observed, 1))).sum()

    def table() -> dict[str, Any]:
        first = expected[..., 0]
        residuals = (observed - first) * np.sqrt(effective[:, None] / (first * (1 - first)))
        years, bins = np.meshgrid(samples.years, samples.bins, indexing="ij")
        columns = {"year": years, samples.measure: bins, "observed": observed, "predicted": first}
        return {name: each.ravel() for name, each in {**columns, "residual": residuals}.items()}

    def francis() -> dict[str, Any]:
        residuals = mean_size_residuals(observed, expected[..., 0], samples.bins, effective)
        return {"weight": samples.weight / variance_of(residuals)}

    return Match(
        best - np.einsum("yb,ybl->l", counts, np.log(expected)), table, "composition", francis
    )


def _by_age(samples: AgeSamples, numbers: Floats, youngest: int) -> Floats:
    """A class runs from its own age up to the next class's."""
    starts = samples.bins.astype(int) - youngest
    stop = None if samples.plus_group else starts[-1] + 1
    return np.add.reduceat(numbers[:, :stop], starts, axis=1)


def _by_length(samples: Samples, numbers: Floats, past: Reconstruction) -> Floats:
    """Each age's fish are spread over lengths, and lean towards those that the gear selects."""
    assessment, edges = past.assessment, samples.bins
    source: Any = {**assessment.fleets, **assessment.surveys}[samples.of]
    source = assessment.fleets.get(getattr(source, "fleet", None) or "", source)
    ages = assessment.ages[:, None] + getattr(source, "timing", MID_YEAR)
    centres = edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2
    binned = np.zeros((len(numbers), len(edges), numbers.shape[-1]))
    for position, sex in enumerate(past.tables.sexes):
        growth = past.tables.growth("A sample", sex)
        mean = growth.mean_length(ages)
        key = length_key(edges[1:], mean, mean * lanes_of(growth.cv))
        for row, year in enumerate(samples.years):
            spread = key
            for name in ("selectivity", "retention"):
                shape = _in_force(getattr(source, name, None), sex, year)
                if getattr(shape, "by_length", False):
                    spread = spread * shape.at(centres[:, None])
                    spread = ratio(spread, spread.sum(axis=1, keepdims=True))
            binned[row] += (numbers[row, position, :, None] * spread).sum(axis=0)
    return binned


def _in_force(given: Any, sex: str, year: int) -> Any:
    given = of_sex("A selectivity", given, sex)
    if not isinstance(given, Mapping):
        return given
    return _in_force(given[sorted(given)[in_force(given, np.array([year]))[0]]], sex, year)
