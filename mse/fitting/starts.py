"""More starts for the search, where an assessment offers them and its first fit leaves doubt."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.fitting import checks
from mse.fitting.assessment import IMPOSSIBLE, Assessment, Objective
from mse.fitting.health import Health
from mse.fitting.minimiser import Minimum
from mse.fitting.search import optimum_at, search, search_again
from mse.kernels.arrays import Floats

_SAME, _OUT_OF_REACH = 0.05, 0.5  # log-likelihood units
_BEYOND_CHANCE = 5  # units, on top of one for each added parameter: a chance of under 0.2%
_HEAVY = 0.3  # exploitation rate
_SAME_BIOMASS = 0.1


class Starts(NamedTuple):
    """What an assessment's optional method `other_starts()` gives.

    Attributes:
        values: starting values by parameter, for the assessment or its first stand-in. Those that
            are left out keep their own.
        stand_ins: versions of the assessment that are easier to fit, each nearer to it than the
            one before, and starting from that one's fit.
        remedy: what to change if only the stand-ins converge.
        is_comparable: the last stand-in has all but the same likelihood, so a fit that falls well
            short of its fit has not converged.
        options: by the words for each, the first stand-in (or else the assessment) with an option
            that adds parameters. The message names any that fits far better.
    """

    values: Sequence[Mapping[str, float]]
    stand_ins: Sequence[Assessment] = ()
    remedy: str = ""
    is_comparable: bool = False
    options: Mapping[str, Assessment] = {}


class Searched(NamedTuple):
    """The best of the starts.

    Attributes:
        gaps: how far each start ended above the best of its kind. Empty if there was only one.
        beaten_by: how far below it the last stand-in's fit lies.
        gains: in log-likelihood, from the options that fit far better.
    """

    best: Minimum
    gaps: tuple[float, ...] = ()
    beaten_by: float = 0.0
    remedy: str = ""
    gains: Mapping[str, float] = {}

    @property
    def has_failed(self) -> bool:
        return bool(self.gaps) and (self.beaten_by > _OUT_OF_REACH or not self.best.has_converged)

    def verdict(self, converged: bool, message: str) -> tuple[bool, str]:
        """The verdict on the best start, with what the others showed."""
        sentences = [message]
        if self.beaten_by > _OUT_OF_REACH:
            converged = False
            better = f"a fit that is {self.beaten_by:,.1f} log-likelihood units better"
            sentences = [
                f"The fit did not converge: the search cannot reach {better}.",
                self.remedy,
            ]
        elif self.remedy and not converged:
            sentences = ["The fit did not converge.", self.remedy]  # no parameter is to blame
        if worse := [gap for gap in self.gaps if gap > _SAME]:
            sentences.append(
                f"Its starts disagreed: {len(worse)} of {len(self.gaps)} ended up to "
                f"{max(worse):,.1f} log-likelihood units worse, and the best was kept."
            )
        for option, gain in self.gains.items():
            sentences.append(f"It fits {gain:,.0f} log-likelihood units better with {option}.")
        return converged, " ".join(filter(None, sentences))


class _Reached:
    """Where one search of an objective ended."""

    def __init__(self, objective: Objective, minimum: Minimum) -> None:
        self.objective, self.minimum, self.height = objective, minimum, minimum.height
        self.values = optimum_at(objective, minimum).values
        self.by_name = dict(zip(objective.estimates, self.values.tolist(), strict=True))

    @property
    def rank(self) -> float:
        """Of two that are equally low, one that has converged comes first."""
        return self.height + (0 if self.minimum.has_converged else _SAME)

    @cached_property
    def series(self) -> Mapping[str, Floats]:
        with np.errstate(all="ignore"):
            return self.objective.model_at(self.values[None]).past.series

    @property
    def is_plain(self) -> bool:
        """Converged and lightly fished."""
        return self.minimum.has_converged and self.series["exploitation_rate"].max() < _HEAVY

    @property
    def fits_well(self) -> bool:
        """As well as the errors allow, and within its bounds, so that no fit can be much better."""
        matches = self.objective.at(self.values[None]).matches().items()
        tables = {name: (each.kind, each.table()) for name, each in matches if each.table}
        found = checks.check_residuals(tables) + checks.check_bounds(self.objective, self.values)
        return found == Health()

    def is_like(self, other: "_Reached") -> bool:
        ratios = self.series["biomass"] / other.series["biomass"]
        return bool(abs(ratios - 1).max() < _SAME_BIOMASS)


def with_other_starts(objective: Objective, minimum: Minimum, *, is_refit: bool) -> Searched:
    """The best of this `minimum` and the searches from any other starts.

    A refit began from an earlier fit, so poor residuals alone cast no new doubt on it.
    """
    offer = getattr(objective.assessment, "other_starts", None)
    if offer is None:
        return Searched(minimum)
    first = _Reached(objective, minimum)
    if first.is_plain and (is_refit or first.fits_well):
        return Searched(minimum)
    starts: Starts = offer()
    easiest = _searched(starts.stand_ins[0], {}) if starts.stand_ins else first
    # If the stand-in finds the same stock, the assessment itself is easy enough, and quicker.
    is_direct = easiest is first or (first.is_plain and first.is_like(easiest))
    best, gaps = _among_starts(first if is_direct else easiest, starts.values)
    if best.objective is easiest.objective:
        easiest = best
    gains = {} if is_refit else _gains(easiest, starts.options)
    if is_direct:
        return Searched(best.minimum, gaps, gains=gains)
    kept, beaten_by = _by_way_of(best, starts, first)
    remedy = starts.remedy if best.minimum.has_converged and not best.is_plain else ""
    return Searched(kept.minimum, (first.height - kept.height, *gaps), beaten_by, remedy, gains)


def _among_starts(
    first: _Reached, starts: Sequence[Mapping[str, float]]
) -> tuple[_Reached, tuple[float, ...]]:
    """The best search of the objective of `first`, and how far above it each ended."""
    found, objective = [first], first.objective
    for row in (_row(objective, values) for values in starts):
        if objective(row[None])[0] < IMPOSSIBLE:
            known = _best_of(*found).minimum
            found.append(_Reached(objective, search_again(objective, row, known, _SAME)))
    best = _best_of(*found)
    return best, tuple(each.height - best.height for each in found)


def _by_way_of(stand_in: _Reached, starts: Starts, first: _Reached) -> tuple[_Reached, float]:
    """The better of `first` and the fit that the stand-ins lead to, and how far they beat it."""
    for nearer in starts.stand_ins[1:]:
        stand_in = _searched(nearer, stand_in.by_name)
    if starts.is_comparable and first.rank < stand_in.height + _SAME:
        return first, 0.0
    kept = _best_of(first, _searched(first.objective.assessment, stand_in.by_name))
    return kept, kept.height - stand_in.height if starts.is_comparable else 0.0


def _gains(best: _Reached, options: Mapping[str, Assessment]) -> dict[str, float]:
    gains = {}
    for words, assessment in options.items():
        freer = _searched(assessment, best.by_name)
        added = len(freer.values) - len(best.values)
        if best.height - freer.height > added + _BEYOND_CHANCE:
            gains[words] = best.height - freer.height
    return gains


def _best_of(*found: _Reached) -> _Reached:
    return min(found, key=lambda each: each.rank)


def _row(objective: Objective, known: Mapping[str, float]) -> Floats:
    return np.array([known.get(name, each.start) for name, each in objective.estimates.items()])


def _searched(assessment: Assessment, known: Mapping[str, float]) -> _Reached:
    """From the `known` values, or phase by phase if there are none."""
    objective = Objective(assessment)
    phases = () if known else np.unique(objective.phase).tolist()
    return _Reached(objective, search(objective, _row(objective, known), phases))
