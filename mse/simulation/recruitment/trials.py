"""Try out a user's recruitment process before a run, so that its faults are named early."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.simulation.randomness import Streams
from mse.simulation.recruitment.processes import (
    LognormalRecruitment,
    ResampledRecruitment,
    SpasmodicRecruitment,
)
from mse.simulation.recruitment.protocol import (
    Fitted,
    OwnRecruitment,
    Recruitment,
    check_recruitment,
)
from mse.simulation.recruitment.regional import RegionalRecruitment

_REPLICATES = 251
_ROUNDING = 1e-9
_LOWEST_MEAN, _HIGHEST_MEDIAN = 0.1, 3.0
_OWN_DRAWS = "Take all random numbers from the normal() and uniform() that it is given"


def ready_to_run(given: Any, past: Any, years: int) -> Recruitment:
    """The process `given`, or else the model's own, in the engine's form for `years` years."""
    process = past.recruitment if given is None else given
    if given is not None and isinstance(past.recruitment, RegionalRecruitment):
        process = replace(past.recruitment, processes=dict.fromkeys(past.regions, given))
    return _ready(process, past, years + past.lead)


def _ready(process: Any, past: Any, years: int) -> Recruitment:
    if type(process) in (LognormalRecruitment, ResampledRecruitment):  # a subclass is the user's
        return process
    if type(process) is SpasmodicRecruitment:
        return replace(process, usual=_ready(process.usual, past, years))
    if isinstance(process, RegionalRecruitment):
        if list(process.processes) != list(past.regions):
            raise InputError("recruitment must be one stock's process, not that of some Regions.")
        each = {n: _ready(own, past.regions[n], years) for n, own in process.processes.items()}
        joined = replace(process, processes=each)
        return replace(joined, warnings=tuple(_uncorrelated(joined, past, years)))
    check_recruitment(process)
    return _tried(OwnRecruitment(process), past, years)


def _tried(own: OwnRecruitment, past: Fitted, years: int) -> OwnRecruitment:
    def drawn(replicates: range, length: int) -> Floats:
        draws = np.array(replicates) % past.draws
        return own.multipliers(past, draws, Streams(0, replicates), length)

    def require_same(found: Floats, expected: Floats, problem: str) -> None:
        if not np.allclose(found, expected, rtol=_ROUNDING, atol=0):
            raise InputError(f"{own.label} {problem}.")

    count = _REPLICATES + (years == _REPLICATES)  # a square would hide swapped axes
    whole = drawn(range(count), years)
    require_same(
        drawn(range(count), years),
        whole,
        "gives other values each time that it is called, so a run could not be repeated. "
        f"{_OWN_DRAWS}, and keep nothing between calls",
    )
    for part in (range(count // 2, count), range(1, 2)):
        require_same(
            drawn(part, years),
            whole[:, part],
            "gives a replicate other values in another batch, so results would depend on how the "
            f"work is shared out. {_OWN_DRAWS}, and take no mean or sum across replicates",
        )
    for fewer in sorted({years - 1, years // 2} - {0}):
        require_same(
            drawn(range(count), fewer),
            whole[:fewer],
            f"gives a year other values when fewer years are asked for. {_OWN_DRAWS}, and let no "
            "year depend on later ones or on their number",
        )
    return replace(own, trial_mean=float(whole.mean()), warnings=tuple(_odd_sizes(own, whole)))


def _odd_sizes(own: OwnRecruitment, values: Floats) -> Iterator[str]:
    meaning = "It must return multipliers on expected recruitment, where 1 is an average year"
    if values.mean(axis=1).max() < _LOWEST_MEAN:
        yield f"{own.label} averages {values.mean():.2g}. {meaning}, and not log deviations."
    elif (median := np.median(values)) > _HIGHEST_MEDIAN:
        yield (
            f"{own.label} typically gives {median:,.3g}. {meaning}, and not numbers of recruits, "
            "their logs or percentages."
        )


@dataclass(frozen=True)
class _Watched(Streams):
    asked: set[str] = field(default_factory=set)

    def normal(self, stream: str, years: int) -> Floats:
        self.asked.add(stream)
        return super().normal(stream, years)

    def uniform(self, stream: str, years: int) -> Floats:
        self.asked.add(stream)
        return super().uniform(stream, years)


def _uncorrelated(joined: RegionalRecruitment, past: Any, years: int) -> Iterator[str]:
    """Of regions that were given a correlation, and whose processes have no stream in common."""
    asked = {}
    for name, process in joined.processes.items():
        streams = _Watched(0, range(1))
        process.multipliers(past.regions[name], np.zeros(1, int), streams, years)
        asked[name] = streams.asked
    for (row, one), (column, other) in itertools.combinations(enumerate(asked), 2):
        are_random = asked[one] and asked[other]
        if joined.correlation[row, column] and are_random and not asked[one] & asked[other]:
            yield (
                f"Recruitment in {one} and {other} is not correlated, since their processes share "
                "no draws. In your own, take the main draws from normal(), without a name."
            )
