"""LenMod's likelihoods (Eq 9 and 11-13)."""

from typing import Any

import numpy as np

from mse.fitting.assessment import Match
from mse.fitting.reweighting import mean_size_residuals, variance_of
from mse.kernels.arrays import Flags, Floats, Ints, ratio
from operating_models.lenmod.lengths import CLASSES, LengthSamples

_FLOOR = 1e-30


def log_errors(observed: Floats, predicted: Floats, seen: Flags) -> Floats:
    """(values, lanes) from (year, step) observations and (year, step, lanes) predictions."""
    return np.log(observed[seen][:, None] / np.maximum(predicted[seen], _FLOOR))


def group_means(values: Floats, groups: Ints) -> Floats:
    """(groups, lanes); NaN for a group without values."""
    members = groups == np.arange(groups.max() + 1)[:, None]
    with np.errstate(invalid="ignore"):
        return members @ values / members.sum(axis=1, keepdims=True)


def lognormal_match(years: Ints, data: Floats, seen: Flags, errors: Floats, groups: Ints) -> Match:
    """Each group's standard deviation takes its maximum-likelihood value, as in the paper."""
    sd = np.sqrt(np.maximum(group_means(errors**2, groups)[groups], 1e-8))
    rows, steps = np.nonzero(seen)

    def table() -> dict[str, Any]:
        columns = {"observed": data[seen], "predicted": data[seen] / np.exp(errors[:, 0])}
        residuals = errors[:, 0] / sd[:, 0]
        return {"year": years[rows], "season": steps + 1, **columns, "residual": residuals}

    return Match((np.log(sd) + (errors / sd) ** 2 / 2).sum(axis=0), table)


def length_match(samples: LengthSamples, potted: Floats, returned: Floats, males: int) -> Match:
    """One multinomial over males and females without eggs, and another over spawners.

    `potted` and `returned` are (sample, row, lanes). Females beyond their last bin count in it.
    """
    females = potted.shape[1] - males
    counts = samples.counts.copy()
    counts[:, 1:, females - 1] = counts[:, 1:, females - 1 :].sum(axis=2)
    by_kind = (
        (np.hstack([counts[:, 0], counts[:, 1, :females]]), potted * (1 - returned)),
        (counts[:, 2, :females], (potted * returned)[:, males:]),
    )
    nll, columns = np.zeros(potted.shape[-1]), []
    for measured, expected in by_kind:
        expected = np.maximum(expected, _FLOOR)
        chance = expected / expected.sum(axis=1, keepdims=True)
        total = measured.sum(axis=1, keepdims=True)
        observed = measured / np.maximum(total, _FLOOR)
        gap = np.log(np.maximum(observed, _FLOOR))[:, :, None] - np.log(chance)
        nll += samples.weight * np.einsum("sb,sbl->l", measured, gap)
        first = chance[:, :, 0]
        precision = samples.weight * total / (first * (1 - first) + _FLOOR)
        residual = (observed - first) * np.sqrt(precision)
        columns.append(np.array([observed, np.where(total > 0, first, np.nan), residual]))

    def table() -> dict[str, Any]:
        observed, predicted, residual = np.concatenate(columns, axis=2)
        sample, row = np.nonzero(np.isfinite(predicted))
        bins = np.r_[:males, :females, :females]
        return {
            "sample": sample,
            "year": samples.years[sample],
            "season": samples.steps[sample],
            "sex": np.repeat(CLASSES, [males, females, females])[row],
            "size": samples.sizes[bins][row],
            "observed": observed[sample, row],
            "predicted": predicted[sample, row],
            "residual": residual[sample, row],
        }

    def francis() -> dict[str, Any]:
        observed, predicted, _ = np.nan_to_num(np.concatenate(columns, axis=2))
        measured = np.hstack([each for each, _ in by_kind])
        residuals = []
        for rows in np.split(np.arange(males + 2 * females), [males, males + females]):
            seen = measured[:, rows].any(axis=1)
            kept = observed[:, rows], predicted[:, rows]
            seen_in, expected_in = (ratio(p, p.sum(axis=1)[:, None])[seen] for p in kept)
            sizes = samples.sizes[: len(rows)]
            effective = samples.weight * measured[seen][:, rows].sum(axis=1)
            residuals.append(mean_size_residuals(seen_in, expected_in, sizes, effective))
        return {"weight": samples.weight / variance_of(np.concatenate(residuals))}

    return Match(nll, table, "composition", francis)
