"""A model of an estimator's errors from one review to the next, fitted to full-feedback runs.

Each error is regressed on the true state, now and at the last review, and on all the last review's
errors. That gives bias, its dependence on status and trend, and autocorrelation. What is left is
resampled whole from reviews of like status, which keeps its spread, its tails, the correlation
between errors, and the failures.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_STAGES = 3  # the first review rests on real data, the second follows it, and the rest are alike
_RIDGE = 1e-4  # some truths and errors move together exactly
_MOST_CLASSES, _FEWEST_IN_CLASS, _MOST_IN_CLASS = 5, 100, 1000


class Run(NamedTuple):
    """(reviews, replicates, ...) of one rule. The first of the `truths` is the stock's status."""

    truths: np.ndarray
    errors: np.ndarray
    failed: np.ndarray


class State(NamedTuple):
    """(replicates, ...) at a review. After a failure, `errors` are the last that there were."""

    truths: np.ndarray
    errors: np.ndarray
    failed: np.ndarray


def _predictors(truths: np.ndarray, last: State | None) -> np.ndarray:
    return truths if last is None else np.hstack([truths, last.truths, last.errors])


def _edges(status: np.ndarray, of_usable: np.ndarray) -> np.ndarray:
    """Between classes of equal size. One without a usable review joins its neighbour."""
    count = int(np.clip(len(of_usable) // _FEWEST_IN_CLASS, 1, _MOST_CLASSES))
    edges = np.quantile(status, np.arange(1, count) / count)
    filled = np.unique(np.searchsorted(edges, of_usable))
    return edges[filled[:-1]]


@dataclass(frozen=True, eq=False)
class _Stage:
    """Nothing is extrapolated: predictors and errors are held within the ranges that were seen.

    Attributes:
        edges: between the classes of status.
        residuals: those that may be drawn. Each class has the rows from its one of the `starts`.
        chances: (2, classes) of a failure, after a success and after a failure.
    """

    predictor_range: np.ndarray
    error_range: np.ndarray
    intercepts: np.ndarray
    slopes: np.ndarray
    edges: np.ndarray
    residuals: np.ndarray
    starts: np.ndarray
    chances: np.ndarray

    @classmethod
    def fitted(
        cls, predictors: np.ndarray, errors: np.ndarray, failed: np.ndarray, before: np.ndarray
    ) -> _Stage:
        """`before` is whether the last review failed."""
        used = ~failed if not failed.all() else failed
        x, y = predictors[used], errors[used]
        scale = np.where(x.std(axis=0) > 1e-9, x.std(axis=0), np.inf)
        z = (x - x.mean(axis=0)) / scale
        ridge = _RIDGE * len(z) * np.eye(z.shape[1])
        slopes = np.linalg.solve(z.T @ z + ridge, z.T @ (y - y.mean(axis=0))) / scale[:, None]
        intercepts = y.mean(axis=0) - x.mean(axis=0) @ slopes
        residuals = y - intercepts - x @ slopes

        edges = _edges(predictors[:, 0], x[:, 0])
        classes = np.searchsorted(edges, predictors[:, 0])
        pools, chances = [], np.empty((2, len(edges) + 1))
        for number in range(len(edges) + 1):
            own = residuals[classes[used] == number]
            some = own[np.random.default_rng(0).permutation(len(own))[:_MOST_IN_CLASS]]
            pools.append(some + own.mean(axis=0) - some.mean(axis=0))
            for did_fail in (0, 1):
                alike = (classes == number) & (before == did_fail)
                chances[did_fail, number] = failed[alike if alike.any() else slice(None)].mean()
        starts = np.cumsum([0, *map(len, pools)])
        of_x, of_y = (np.array([each.min(axis=0), each.max(axis=0)]) for each in (x, y))
        return cls(of_x, of_y, intercepts, slopes, edges, np.vstack(pools), starts, chances)

    def draw(self, truths: np.ndarray, last: State | None, shares: Sequence[np.ndarray]) -> State:
        classes = np.searchsorted(self.edges, truths[:, 0])
        rows = self.starts[classes] + (shares[0] * np.diff(self.starts)[classes]).astype(int)
        errors = self.intercepts + self.residuals[np.minimum(rows, self.starts[classes + 1] - 1)]
        # A matrix product would round differently in batches of other sizes.
        predictors = _predictors(truths, last).clip(*self.predictor_range)
        for column, slopes in zip(predictors.T, self.slopes, strict=True):
            errors += column[:, None] * slopes
        errors = errors.clip(*self.error_range)
        failed = shares[1] < self.chances[0 if last is None else last.failed.astype(int), classes]
        kept = 0.0 if last is None else last.errors
        return State(truths, np.where(failed[:, None], kept, errors), failed)


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """`centre` is each error's median. Within the model, errors are measured from that."""

    centre: np.ndarray
    stages: tuple[_Stage, ...]

    @classmethod
    def fitted(cls, runs: Sequence[Run]) -> ErrorModel:
        """An error that is unknown in a usable review counts as the usual one."""
        usable = np.vstack([run.errors[~run.failed] for run in runs])
        centre = np.array([_median(column) for column in usable.T])
        rows: list[list[tuple[np.ndarray, ...]]] = [[] for _ in range(_STAGES)]
        for run in runs:
            last = None
            for review, (truths, errors, failed) in enumerate(zip(*run, strict=True)):
                kept = 0.0 if last is None else last.errors
                errors = np.where(failed[:, None], kept, np.nan_to_num(errors - centre))
                before = np.zeros_like(failed) if last is None else last.failed
                row = _predictors(truths, last), errors, failed, before
                rows[min(review, _STAGES - 1)].append(row)
                last = State(truths, errors, failed)
        stacked = (map(np.concatenate, zip(*each, strict=True)) for each in rows if each)
        return cls(centre, tuple(_Stage.fitted(*each) for each in stacked))

    def draw(
        self, review: int, truths: np.ndarray, last: State | None, shares: Sequence[np.ndarray]
    ) -> State:
        """`shares` are two uniform draws for each replicate. Add `centre` to the errors."""
        stage = min(review, len(self.stages) - 1)
        return self.stages[stage].draw(truths, last if stage else None, shares)


def _median(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def described(runs: Sequence[Run], column: int) -> dict[str, float]:
    """One log error in plain figures. The model itself has more terms."""
    errors = [np.where(run.failed, np.nan, run.errors[..., column]) for run in runs]
    every = np.concatenate([each.ravel() for each in errors])
    status = np.concatenate([run.truths[..., 0].ravel() for run in runs])
    earlier = np.concatenate([each[:-1].ravel() for each in errors])
    later = np.concatenate([each[1:].ravel() for each in errors])
    forwards, backwards = _slope(earlier, later), _slope(later, earlier)
    return {
        "bias": np.expm1(_median(every)),
        "log_sd": float(np.nanstd(every)),
        "autocorrelation": np.sign(forwards) * np.sqrt(forwards * backwards),
        "slope_on_status": _slope(status, every),
    }


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    known = ~np.isnan(x + y)
    if known.sum() < 2 or np.ptp(x[known]) < 1e-9:
        return np.nan
    return float(np.cov(x[known], y[known])[0, 1] / x[known].var(ddof=1))
