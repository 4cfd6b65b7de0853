"""What a manager knows when setting a TAC."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.errors import MismatchError, unknown_name
from mse.kernels.arrays import Flags, Floats, Ints, read_only
from mse.simulation.observation.composition import Composition
from mse.simulation.observation.records import Records, Watched, steady_records
from mse.simulation.observation.survey_at_age import CATCH_AT_AGE, SurveyAtAge, is_catch_at_age
from mse.statistics.regional import InRegion, regional

__all__ = ["History", "Records", "Watched", "steady_records"]


@dataclass(frozen=True)
class History:
    """All that a rule may see when it sets the TAC for `year`.

    It is read-only, and arrays have one row per replicate. All begin in the same year. An index
    with a lag of its own ends in another year than the catches do: see `years_of`.
    """

    year: int
    _data_lag: int
    _records: Records = field(repr=False)
    _truth: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _stand_in_tac: Floats | None = field(default=None, repr=False)
    _memory: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _random: Callable[[str, str], Floats] | None = field(default=None, repr=False)
    _samples: Callable[[str, int], Composition] | None = field(default=None, repr=False)
    _added: Watched | None = field(default=None, repr=False)
    _surveys: Mapping[str, SurveyAtAge] | None = field(default=None, repr=False)

    @property
    def _seen(self) -> int:
        return max(self.year - self._data_lag - int(self._records.years[0]) + 1, 0)

    @property
    def is_simulated(self) -> bool:
        """False for real data, under `mse.advise`."""
        return self._random is not None or self._records.is_steady

    @property
    def years(self) -> Ints:
        """The years whose catches have arrived: up to `year` less the data lag."""
        return self._records.years[: self._seen]

    def years_of(self, name: str) -> Ints:
        """The years of an index and its standard errors: `years`, unless it has its own lag."""
        self._require_index(name)
        return self._records.years[: self._seen_of(name)]

    def _last_year_of(self, name: str) -> int:
        return self.year - self._records.lags.get(name, self._data_lag)

    def _seen_of(self, name: str) -> int:
        return max(self._last_year_of(name) - int(self._records.years[0]) + 1, 0)

    def _require_index(self, name: str) -> None:
        if name not in self._records.indices:
            raise MismatchError(unknown_name("index", name, self._records.indices))

    @property
    def limits(self) -> Floats:
        """(replicates, years) catch limits up to last year, which are known without a lag."""
        return self._records.limits[: self.year - self._records.years[0]].T

    @property
    def tac(self) -> Floats:
        """(replicates,) the TAC now in force: last year's."""
        if self._stand_in_tac is not None:
            return self._stand_in_tac
        return self._records.limits[self.year - self._records.years[0] - 1]

    @property
    def catch(self) -> Floats:
        """(replicates, years seen) reported catch."""
        return self._so_far("catch", self._records.catch)

    @property
    def effort(self) -> Floats:
        """(replicates, years seen) reported effort."""
        return self._so_far("effort", self._records.effort)

    @property
    def fleets(self) -> list[str]:
        """The names that `catch_of` and `tac_of` take."""
        return list(dict.fromkeys([*self._records.catch_by_fleet, *self._records.limits_by_fleet]))

    def catch_of(self, fleet: str) -> Floats:
        """(replicates, years seen) one fleet's reported catch."""
        return self._so_far("catch", self._of_fleet(fleet, "catch", self._records.catch_by_fleet))

    def tac_of(self, fleet: str) -> Floats:
        """(replicates,) one fleet's TAC now in force."""
        tacs = self._of_fleet(fleet, "tac", self._records.limits_by_fleet)
        return tacs[self.year - self._records.years[0] - 1]

    @property
    def indices(self) -> list[str]:
        """The names that `index` takes."""
        return list(self._records.indices)

    def index(self, name: str) -> Floats:
        """(replicates, `years_of(name)`) an observed index, NaN in years without a value."""
        self._require_index(name)
        return self._records.indices[name][: self._seen_of(name)].T

    def latest(self, name: str, count: int = 1, *, max_age: int | None = None) -> Floats:
        """(replicates,) the mean of an index's last `count` values, passing over gaps.

        It is NaN for a replicate that has no value at all, or whose newest is more than `max_age`
        years before the latest that its lag allows.
        """
        mean = self._mean_of_latest(self.index(name).T, count)
        if max_age is None or (fresh := self.is_current(name, max_age)).all():
            return mean
        return np.where(fresh, mean, np.nan)

    def is_current(self, name: str, max_age: int) -> Flags:
        """(replicates,) whether an index has a value within `max_age` years of its last year."""
        recent = self.index(name).T[-max_age - 1 :]
        if len(recent) and not np.isnan(recent[-1].sum()):  # the usual case, and much the quicker
            return np.ones(recent.shape[1], bool)
        return np.isnan(recent).sum(axis=0) < len(recent)

    @staticmethod
    def _mean_of_latest(rows: Floats, count: int) -> Floats:
        total, found = np.zeros(rows.shape[1]), np.zeros(rows.shape[1])
        for row in rows[::-1]:
            missing = np.isnan(row)
            if missing.all():
                continue
            wanted = ~missing & (found < count)
            total += row if wanted.all() else np.where(wanted, row, 0)
            found += wanted
            if found.min() == count:
                return total / count
        return total / np.where(found > 0, found, np.nan)

    def lengths(self) -> Composition:
        """Samples of the catch's lengths. A simulation makes them only if a rule asks."""
        return self._composition("lengths")

    def ages(self) -> Composition:
        """Samples of the catch's ages."""
        return self._composition("ages")

    @property
    def surveys_at_age(self) -> list[str]:
        """The names that `survey_at_age` takes."""
        return [name for name in self._by_age("surveys by age") if not is_catch_at_age(name)]

    def survey_at_age(self, name: str) -> SurveyAtAge:
        """A survey's `years`, `ages`, `timing` and (replicates, years, ages) `values`."""
        if name not in self.surveys_at_age:
            problem = unknown_name("survey by age", name, self.surveys_at_age)
            raise MismatchError(f"{problem} mse.WithSurveyAtAge adds one to an age-based model.")
        return self._by_age("surveys by age")[name]

    def catch_at_age(self) -> SurveyAtAge:
        """The whole dead catch, in single fish: (replicates, `years`, `ages`) `values`."""
        if CATCH_AT_AGE in (by_age := self._by_age("the catch at age")):
            return by_age[CATCH_AT_AGE]
        if any(map(is_catch_at_age, by_age)):
            raise MismatchError(
                "Each region has its own catch at age. Use history.in_region(name), or ByRegion."
            )
        raise MismatchError("It reads the catch at age, and this model has no ages.")

    def _by_age(self, what: str) -> Mapping[str, SurveyAtAge]:
        if self._surveys is None:
            raise MismatchError(f"Only a simulation has {what}, and mse.advise does not.")
        return self._surveys

    def mean_length(
        self, above: Any = 0.0, count: int = 1, *, max_age: int | None = None
    ) -> Floats:
        """(replicates,) over the last `count` samples, in the classes from `above` up; else NaN."""
        lengths = self.lengths()
        return lengths.mean(above, lengths.latest(count, max_age=max_age))

    def standard_error(self, name: str) -> Floats:
        """(`years_of(name)`,) the reported standard error of the index's logarithm."""
        if name not in self._records.standard_errors:
            self.index(name)
            raise MismatchError(f"The index {name!r} has no standard errors ({name}_se).")
        return self._records.standard_errors[name][: self._seen_of(name)]

    def truth(self, name: str) -> Any:
        """(replicates,) a true value, for a benchmark rule that lists it in its `needs_truth`.

        That is a reference point, a series in the latest year of data, or the coming year's
        "exploitable_biomass". "catch_at_f" is a function, from an F to the TAC that gives it.
        "biomass_at_f", "biomass_after_f" and "f_at_spr" are the functions that a `Status` has.
        """
        if name not in self._truth:
            raise MismatchError(
                f"The true {name!r} is hidden. In simulations, a benchmark rule may ask for it "
                f"with the attribute needs_truth = ({name!r},), if the model has it."
            )
        return self._truth[name]

    def recall(self, name: str, start: Any = 0.0) -> Any:
        """(replicates, ...) what the rule last put in its `Decision.memory`.

        Until it has, that is `start` for each replicate.
        """
        stored = self._memory.get(name)
        if stored is not None:
            return stored
        return np.broadcast_to(start, (len(self.tac), *np.shape(start)[1:]))

    def normal(self, stream: str) -> Floats:
        """(replicates,) standard normal draws, fixed by the seed, `stream`, replicate and year."""
        return self._draw("normal", stream)

    def uniform(self, stream: str) -> Floats:
        """(replicates,) draws from 0 to 1, fixed as those of `normal` are."""
        return self._draw("uniform", stream)

    def of_replicates(self, chosen: Ints) -> History:
        """The same history for some of the replicates."""
        random, samples = self._random, self._samples
        surveys = self._surveys
        return History(
            self.year,
            self._data_lag,
            self._records.of_replicates(chosen),
            {n: v[chosen] if callable(v) else read_only(v[chosen]) for n, v in self._truth.items()},
            None if self._stand_in_tac is None else read_only(self._stand_in_tac[chosen]),
            {name: read_only(values[chosen]) for name, values in self._memory.items()},
            random and (lambda kind, stream: random(kind, stream)[chosen]),
            samples and (lambda kind, year: samples(kind, year)[chosen]),
            _surveys=surveys and OnDemand(surveys, lambda name: surveys[name][chosen]),
        )

    def in_region(self, region: str) -> History:
        """One region's history, as a rule written for a single stock expects it."""
        records, random, samples = self._records, self._random, self._samples
        if region not in records.limits_by_fleet:
            problem = unknown_name("region", region, records.limits_by_fleet)
            raise MismatchError(f"{problem} In a table, its column is tac_{region}.")
        tacs, catch = records.limits_by_fleet[region], records.catch_by_fleet.get(region)
        indices = InRegion(records.indices, region)
        errors, lags = InRegion(records.standard_errors, region), InRegion(records.lags, region)
        return History(
            self.year,
            self._data_lag,
            Records(
                records.years, tacs, catch, None, indices, errors, {}, {}, lags, records.is_steady
            ),
            InRegion(self._truth, region),
            None,
            InRegion(self._memory, region),
            random and (lambda kind, stream: random(kind, regional(stream, region))),
            samples and (lambda kind, year: samples(regional(kind, region), year)),
            _surveys=self._surveys and InRegion(self._surveys, region),
        )

    def with_tac(self, tac: Floats) -> Self:
        """The same history with another TAC in force, for a wrapper to show the rule inside."""
        return replace(self, _stand_in_tac=read_only(tac))

    def with_index(
        self, name: str, values: Floats, standard_error: Callable[[], Floats] | None = None
    ) -> Self:
        """The same history with one more index, for a wrapper to show the rule inside.

        `values` are (replicates, years) from the first of `years`, and their length sets its lag.
        `standard_error` is called only if the rule asks for that.
        """
        records = self._records
        if records.is_steady:
            raise MismatchError(
                f"{name!r} is worked out from other indices, so it cannot be drawn."
            )
        most = self.year - int(records.years[0]) + 1
        if np.ndim(values) != 2 or len(values) != len(self.tac) or values.shape[1] > most:
            raise MismatchError(f"{name!r} needs a row for each replicate, and no future years.")

        def errors(_: str) -> Floats:
            if standard_error is None:
                raise MismatchError(f"The index {name!r} has no standard errors.")
            return read_only(standard_error())

        def over(own: Any, others: Any) -> Mapping[str, Any]:
            return ChainMap(own, others)

        added = Watched({name: read_only(values.T)})
        records = replace(
            records,
            years=read_only(records.years[0] + np.arange(most)),
            indices=over(added, records.indices),
            standard_errors=over(OnDemand([name], errors), records.standard_errors),
            lags=over({name: most - values.shape[1]}, records.lags),
        )
        return replace(self, _records=records, _added=added)

    def has_read(self, name: str) -> bool:
        """Whether a rule has read the index that `with_index` added."""
        return self._added is not None and name in self._added.read

    def _composition(self, kind: str) -> Composition:
        if self._samples is None:
            raise MismatchError(f"There are no samples of {kind} in these data.")
        return self._samples(kind, self._last_year_of(kind))

    def _draw(self, kind: str, stream: str) -> Floats:
        if self._random is None:
            raise MismatchError(
                f"The rule draws random numbers ({stream!r}), which only a simulation supplies."
            )
        return self._random(kind, stream)

    @staticmethod
    def _of_fleet(fleet: str, kind: str, known: Mapping[str, Floats]) -> Floats:
        if fleet not in known:
            problem = unknown_name("fleet", fleet, known)
            raise MismatchError(f"{problem} In a table, its column is {kind}_{fleet}.")
        return known[fleet]

    def _so_far(self, name: str, values: Floats | None) -> Floats:
        if values is None:
            raise MismatchError(f"There is no {name} in these data.")
        return values[: self._seen].T
