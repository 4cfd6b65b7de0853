"""More starts for the search, where an assessment offers them and its first fit leaves doubt."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mse.fitting import checks
from mse.fitting.assessment import IMPOSSIBLE, Assessment, Objective
from mse.fitting.health import Health
from mse.fitting.minimiser import Minimum
from mse.fitting.search import optimum_at, search, search_again
from mse.kernels.arrays import Floats

# In log-likelihood units.
_SAME = 0.05
_OUT_OF_REACH = 0.5
_HEAVY = 0.3  # exploitation rate


class Starts(NamedTuple):
    """What an assessment's optional method `other_starts()` gives.

    Attributes:
        values: starting values by parameter, for the first stand-in if there is one. Those that
            are left out keep their own.
        stand_ins: versions of the assessment that are easier to fit, each nearer to it than the
            one before, and starting from that one's fit.
        remedy: what to change if a heavily fished stock's fit does not converge.
        is_comparable: the last stand-in has all but the same likelihood, so a fit that falls well
            short of its fit has not converged.
    """

    values: Sequence[Mapping[str, float]]
    stand_ins: Sequence[Assessment] = ()
    remedy: str = ""
    is_comparable: bool = False


class Searched(NamedTuple):
    """The best of the starts.

    Attributes:
        gaps: how far above it each start ended. Empty if there was only one.
        beaten_by: how far below it the last stand-in's fit lies.
        remedy: the assessment's, if the stock is heavily fished and the first stand-in converged.
    """

    best: Minimum
    gaps: tuple[float, ...] = ()
    beaten_by: float = 0.0
    remedy: str = ""

    @property
    def has_failed(self) -> bool:
        return bool(self.gaps) and (self.beaten_by > _OUT_OF_REACH or not self.best.has_converged)

    def verdict(self, converged: bool, message: str) -> tuple[bool, str]:
        """The verdict on the best start, with what the others showed."""
        if self.beaten_by > _OUT_OF_REACH:
            converged, message = (
                False,
                (
                    f"The fit did not converge: one that is {self.beaten_by:.3g} log-likelihood units "
                    "better exists, and the search could not reach it."
                ),
            )
        elif self.remedy and not converged:
            message = "The fit did not converge."  # and no parameter is to blame
        if self.remedy and not converged:
            message = f"{message} {self.remedy}"
        if worse := [gap for gap in self.gaps if gap > _SAME]:
            message = (
                f"{message} Its starts disagreed: {len(worse)} of {len(self.gaps)} ended up to "
                f"{max(worse):,.1f} log-likelihood units worse than the one that was kept."
            )
        return converged, message


def with_other_starts(objective: Objective, first: Minimum, *, is_refit: bool) -> Searched:
    """The best of `first` and the searches from any other starts."""
    offer = getattr(objective.assessment, "other_starts", None)
    if offer is None or not _leaves_doubt(objective, first, is_refit):
        return Searched(first)
    starts: Starts = offer()
    easiest = Objective(starts.stand_ins[0]) if starts.stand_ins else objective
    found = [_from(easiest, {}) if starts.stand_ins else first]
    for values in starts.values:
        row = _row(easiest, values)
        if easiest(row[None])[0] < IMPOSSIBLE:
            found.append(search_again(easiest, row, min(found, key=_rank), _SAME))
    best = lowest = min(found, key=_rank)
    gaps = [each.height - best.height for each in found]
    remedy = starts.remedy if best.has_converged and _is_heavily_fished(easiest, best) else ""
    if starts.stand_ins:
        known = _by_name(easiest, best)
        for nearer in map(Objective, starts.stand_ins[1:]):
            lowest = _from(nearer, known)
            known = _by_name(nearer, lowest)
        reached = first
        if not (starts.is_comparable and _rank(first) < lowest.height + _SAME):
            reached = _from(objective, known)
        best = min(first, reached, key=_rank)
        gaps = [first.height - best.height, *gaps]
    beaten_by = best.height - lowest.height if starts.is_comparable else 0.0
    return Searched(best, tuple(gaps), beaten_by, remedy)


def _rank(found: Minimum) -> float:
    """Of two that are equally low, one that has converged comes first."""
    return found.height + (0 if found.has_converged else _SAME)


def _row(objective: Objective, known: Mapping[str, float]) -> Floats:
    return np.array([known.get(name, each.start) for name, each in objective.estimates.items()])


def _by_name(objective: Objective, found: Minimum) -> dict[str, float]:
    return dict(zip(objective.estimates, optimum_at(objective, found).values, strict=True))


def _from(objective: Objective, known: Mapping[str, float]) -> Minimum:
    phases = () if known else np.unique(objective.phase).tolist()
    return search(objective, _row(objective, known), phases)


def _leaves_doubt(objective: Objective, found: Minimum, is_refit: bool) -> bool:
    """A lightly fished stock that fits its data as well as their errors allow needs no more starts.

    Nor does one that began from an earlier fit, whose faults it will share.
    """
    if not found.has_converged or _is_heavily_fished(objective, found):
        return True
    if is_refit:
        return False
    values = optimum_at(objective, found).values
    matches = objective.at(values[None]).matches()
    tables = {name: (each.kind, each.table()) for name, each in matches.items() if each.table}
    return checks.check_residuals(tables) + checks.check_bounds(objective, values) != Health()


def _is_heavily_fished(objective: Objective, found: Minimum) -> bool:
    with np.errstate(all="ignore"):
        past = objective.model_at(optimum_at(objective, found).values[None]).past
    return not past.series["exploitation_rate"].max() < _HEAVY
