"""What a model gives the fitting code, and the vector of numbers that fitting moves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Protocol

import numpy as np

from mse.caching.fingerprint import fingerprint
from mse.errors import InputError
from mse.kernels.arrays import Flags, Floats
from mse.parameters import Deviations, Estimate, Normal
from mse.parameters.changes import Path, dotted, replace_at, walk
from mse.simulation.model import OperatingModel

LEAVES_THE_FIT_ALONE = "for projection"
FOR_PROJECTION = {LEAVES_THE_FIT_ALONE: True}
"""Metadata of an assessment's fields that leave the fit alone, and so its cache too."""


def fit_key(inputs: Any) -> str:
    """A fingerprint of all in `inputs` that bears on a fit."""
    return fingerprint(inputs, skip_fields=LEAVES_THE_FIT_ALONE)


def for_projection(declared: Any) -> Any:
    """A `parameter(...)` that leaves the fit alone."""
    return field(default=declared.default, metadata={**declared.metadata, **FOR_PROJECTION})


_LANES_PER_CALL = 512  # bounds the memory of a Hessian's thousands of evaluations
_AT_BOUND = 1e-5  # of the distance between the bounds
IMPOSSIBLE = 1e20  # the negative log posterior of parameters that give no number
UNCATCHABLE = "uncatchable catch"  # the name of a model's penalty for catch beyond its cap


@dataclass(frozen=True)
class Match:
    """How well each lane fits one data set.

    Attributes:
        cost: (lanes,) negative log-likelihood, less constants.
        table: gives the first lane's columns: labels, `observed`, `predicted` and the
            normalised `residual`. A penalty has none, nor has the "prior" kind.
        francis: for a composition, gives new values for its weights' fields, by the method of
            Francis (2011).
    """

    cost: Floats
    table: Callable[[], Mapping[str, Any]] | None = None
    kind: Literal["series", "at_age", "composition", "shares", "growth", "prior"] = "series"
    francis: Callable[[], Mapping[str, Any]] | None = None


class Assessment(Protocol):
    """A frozen dataclass of data and parameters, some of which are `Estimate` or `Deviations`.

    Its methods are called on copies in which each of those holds one value per lane.
    An optional `other_starts()` gives the `Starts` to try where the first fit leaves doubt.
    """

    def matches(self) -> Mapping[str, Match]:
        """By data set. A data set's name is that of the field which holds it and its `weight`."""

    def operating_model(self) -> OperatingModel:
        """The model with one draw per lane."""


def is_state_space(assessment: Any) -> bool:
    """Whether it is built on `laplace/`, which has a search of its own and is slow to import."""
    return hasattr(assessment, "drawn_model")


class Objective:
    """An assessment's negative log posterior, as a function of rows of parameter values.

    `prior_centres`, by parameter, moves the priors: `bias_adjustment.py` says why.
    """

    def __init__(self, assessment: Assessment, prior_centres: Floats | None = None) -> None:
        if not (hasattr(assessment, "matches") and hasattr(assessment, "operating_model")):
            raise InputError(f"{assessment!r:.80} is not an assessment that can be fitted.")
        self.assessment, self.prior_centres = assessment, prior_centres
        self.deviations: dict[Path, tuple[Deviations, slice]] = {}
        self.estimates: dict[str, Estimate] = {}
        self._columns: dict[Path, int | slice] = {}
        for path, node in walk(assessment):
            first = len(self.estimates)
            if isinstance(node, Estimate):
                self.estimates[dotted(path)] = node
                self._columns[path] = first
            elif isinstance(node, Deviations) and node.values is None:
                prior = Normal(0, node.sd) if node.sd else None
                starts = np.broadcast_to(0 if node.start is None else node.start, len(node.years))
                for year, start in zip(node.years, starts.tolist(), strict=True):
                    yearly = Estimate(start, -node.limit, node.limit, prior, node.phase)
                    self.estimates[f"{dotted(path)}[{year}]"] = yearly
                self._columns[*path, "values"] = columns = slice(first, len(self.estimates))
                self.deviations[path] = node, columns
        self.start, self.lower, self.upper, self.phase = (
            np.array([getattr(each, name) for each in self.estimates.values()], float)
            for name in ("start", "lower", "upper", "phase")
        )
        self.is_deviation = np.array([name.endswith("]") for name in self.estimates], bool)
        self._priors: dict[Any, list[int]] = {}
        for column, estimate in enumerate(self.estimates.values()):
            if estimate.prior:
                self._priors.setdefault(estimate.prior, []).append(column)

    def at(self, values: Floats) -> Any:
        """The assessment with each row of `values` as a lane."""
        by_parameter = np.ascontiguousarray(values.T)
        filled = {path: by_parameter[column] for path, column in self._columns.items()}
        return replace_at(self.assessment, filled, check=False)

    def model_at(self, values: Floats) -> OperatingModel:
        """Without any options for projection, such as a search for MSY, which only take time."""
        filled = self.at(values)
        options = [each for each in fields(filled) if LEAVES_THE_FIT_ALONE in each.metadata]
        plain: dict[Path, Any] = {(each.name,): False for each in options if each.default is False}
        return replace_at(filled, plain, check=False).operating_model()

    def at_bound(self, values: Floats) -> Flags:
        position = (values - self.lower) / (self.upper - self.lower)
        return np.minimum(position, 1 - position) < _AT_BOUND

    def reflected(self, values: Floats) -> Floats:
        """The values, with any beyond a bound mirrored back inside."""
        span = self.upper - self.lower
        return self.upper - abs((values - self.lower) % (2 * span) - span)

    def cap_penalty(self, values: Floats) -> Floats:
        """Each row's penalty for catch that its stock could not supply."""
        with np.errstate(all="ignore"):
            match = self.at(values).matches().get(UNCATCHABLE)
        return np.zeros(len(values)) + (match.cost if match else 0)

    def negative_log_prior(self, values: Floats) -> Floats:
        if self.prior_centres is not None:
            values = values - self.prior_centres
        terms = (prior.cost(values[:, at]).sum(axis=1) for prior, at in self._priors.items())
        return sum(terms, start=np.zeros(len(values)))

    def __call__(self, values: Floats) -> Floats:
        total = self.negative_log_prior(values)
        for first in range(0, len(values), _LANES_PER_CALL):
            lanes = slice(first, first + _LANES_PER_CALL)
            with np.errstate(all="ignore"):
                for match in self.at(values[lanes]).matches().values():
                    total[lanes] += match.cost
        return np.where(np.isfinite(total), total, IMPOSSIBLE)
