"""The closed loop: one rule managing a batch of replicates of one operating model."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.kernels.arrays import Flags, Floats, row_total
from mse.simulation.future.baselines import against_dynamic_b0, depletion_against, estimates_against
from mse.simulation.future.hindsight import ExpectedStock, keep_in_step
from mse.simulation.management.decision import (
    NO_CAUSE,
    Decision,
    Rule,
    apply_rule,
    check_fleets,
    truths_needed,
)
from mse.simulation.management.earnings import earnings
from mse.simulation.management.f_targets import MISSED_BY, within_f
from mse.simulation.management.history import History, Records
from mse.simulation.management.limit_changes import limit_series
from mse.simulation.management.quota import Accounts
from mse.simulation.management.truth import Truth, forecasts
from mse.simulation.model import ENORMOUS, Fishing, all_series
from mse.simulation.observation.sampling import Monitoring, Sampling
from mse.simulation.observation.surveying import Surveying
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.statistics.msy import pressure_series
from mse.statistics.regional import regional


class Review(NamedTuple):
    """What a rule saw, and what it decided. The history's arrays are views, and cost nothing."""

    history: History
    decision: Decision


class Projection:
    """One rule's run through a batch of replicates."""

    def __init__(
        self, prepared: PreparedModel, random: RandomInputs, name: str, rule: Rule
    ) -> None:
        self.prepared, self.random, self.past = prepared, random, prepared.model.past
        self.use_rule(name, rule)
        self.stock = random.new_stock(prepared.model)
        self.forecast = random.forecast_stock(prepared) if forecasts(self.needs_truth) else None
        self.expected = ExpectedStock(prepared, random)
        self.accounts = None
        if prepared.quota.shares or prepared.quota.carries_over:
            self.accounts = Accounts(prepared.quota, self.past, prepared.years, random.draws)
        self.monitoring = Monitoring(prepared, random, self.stock)
        self.records = self._real_records_with_room()
        self.visible = self.records.locked()
        self.shortfall = np.empty((prepared.years, len(random.draws)))
        self.fallbacks, self.missed_f = np.zeros(len(random.draws)), False
        self.causes: dict[str, Floats] = {}  # each replicate's count, of those that have occurred
        self.decision, self.creep = Decision(), prepared.fleet_creep(random.future)
        self.reviews: list[Review] = []
        self.fished: list[Fishing] = []
        self.sampling = Sampling(prepared, random, self.fished)
        self.surveying = Surveying(prepared, random, self.fished)

    def use_rule(self, rule_name: str, rule: Rule) -> None:
        self.rule, self.who = rule, f"Rule {rule_name!r} on model {self.prepared.name!r}"
        self.memory: dict[str, Any] = {}
        self.needs_truth = truths_needed(rule)
        self.estimates: dict[str, Floats] = {}

    def run_year(self, step: int) -> None:
        """One year: survey before the season, set the TAC, go fishing, and collect the data."""
        self.monitoring.observe_before_fishing(step, self.decision.size_limit)
        self.decide(step)
        fishing = self._implement(step)
        self.fished.append(within_f(self.stock, step, fishing))
        self.stock.step(step, self.fished[-1])
        if self.forecast:
            keep_in_step(self.forecast, self.stock, step, self.fished[-1])
        self._observe(step, fishing)

    def run(self) -> Mapping[str, Floats]:
        """Every series of the projection, shaped (years, replicates)."""
        for step in range(self.prepared.years):
            self.run_year(step)
        start = len(self.past.years)
        managed = {"tac": self.records.limits[start:], "shortfall": self.shortfall}
        if self.accounts:
            managed |= self.accounts.series()
        decisions = {start + seen.year - self.past.next_year: made for seen, made in self.reviews}
        regions = tuple(self.past.regions)
        managed |= limit_series(decisions, start, self.records.limits, self.accounts, regions)
        series, indices = all_series(self.stock) | managed, self.records.indices
        observed = {f"observed_{name}": name for name in indices}
        names, series = [*series, *observed], series | self.estimates
        if self.prepared.economics:
            series |= earnings(self.prepared, self.random, self.fished, series)
        series |= self._series_of_the_future(series)
        return OnDemand(
            dict.fromkeys([*names, *series]),
            lambda name: indices[observed[name]][start:] if name in observed else series[name],
        )

    def _series_of_the_future(self, series: Mapping[str, Floats]) -> dict[str, Floats]:
        """What changed, the catch rates that followed, and any baselines that move with it."""
        prepared, random, future = self.prepared, self.random, self.random.future
        shape = self.shortfall.shape
        found = {n: np.broadcast_to(rows * 1.0, shape) for n, rows in future.series.items()}
        found |= {n: series[n] * rows for n, rows in future.of_indices.items() if n in series}
        if prepared.reference_year is not None:
            for rescaled in (depletion_against, estimates_against):
                found |= rescaled(prepared.references, self.past, series, random.draws)
        if prepared.dynamic_b0:
            found |= against_dynamic_b0(self.past, series, random.unfished(prepared))
        return found

    def decide(self, step: int) -> None:
        prepared, year = self.prepared, self.past.next_year + step
        if year in prepared.agreed_limits:
            self.decision = Decision(np.full_like(self.fallbacks, prepared.agreed_limits[year]))
        elif year in prepared.review_years:
            lag = prepared.data_lag
            truth = Truth(self.needs_truth, self.random.draws, step, lag)
            if self.needs_truth:
                forecast = self.forecast or self.stock
                truth.add(self.past, self.stock, forecast, self._fishing_for, self.expected)
            random = functools.partial(self.random.for_rules, step)
            memory, samples = self.memory, self.sampling
            surveys = self.surveying.seen_in(year) if prepared.surveys else {}
            history = History(
                year, lag, self.visible, truth.values, None, memory, random, samples, None, surveys
            )
            self.decision = apply_rule(self.rule, history, self.who, self.past.controls)
            if self.decision.shares or self.decision.efforts:
                check_fleets(self.decision, self.past, self.who)
            self.missed_f |= truth.close()
            self.reviews.append(Review(history, self.decision))
            self.memory = {**self.memory, **self.decision.memory}
            if self.decision.fallback is not None:
                self._count_fallbacks(self.decision.fallback, self.decision.causes)
            if self.decision.estimates:
                self._keep_estimates(self.decision.estimates, year - lag)

    def _count_fallbacks(self, fallback: Flags, causes: Mapping[str, Flags]) -> None:
        self.fallbacks += fallback
        for cause, flags in causes.items():
            if flags.any():
                self.causes[cause] = self.causes.get(cause, 0.0) + flags
                fallback = fallback & ~flags
        if fallback.any():
            self.causes[NO_CAUSE] = self.causes.get(NO_CAUSE, 0.0) + fallback

    def _fishing_for(self, tac: Floats) -> Fishing:
        """How a TAC would be fished: shared as usual, under the other controls now in force."""
        accounts, decision = self.accounts, self.decision
        by_fleet, efforts = None, decision.efforts
        if accounts and accounts.quota.shares:
            by_fleet = accounts.sought_for(tac, efforts)
        size_limit, allowance = decision.size_limit, decision.recreational
        return Fishing(tac, None, size_limit, by_fleet, None, allowance, efforts)

    def _keep_estimates(self, estimates: Mapping[str, Floats], usual_year: int) -> None:
        """Beside the truth for the same year, unless that year is in the fitted past.

        An estimate named "for_year" says which year the others, or its region's, are for.
        """
        dates = {regional("for_year", region): region for region in ("", *self.past.regions)}
        for name, values in estimates.items():
            if name in dates:
                continue
            own = (n for n in dates if n in estimates and name.endswith(regional("", dates[n])))
            date = max(own, key=len, default=None)
            step = (int(estimates[date][0]) if date else usual_year) - self.past.next_year
            if (kept := f"estimated_{name}") not in self.estimates:
                self.estimates[kept] = np.full(self.shortfall.shape, np.nan)
            if 0 <= step < self.prepared.years:
                self.estimates[kept][step] = values

    def _implement(self, step: int) -> Fishing:
        decision, error = self.decision, self.random.implementation[step]
        by_fleet, effort, f = None, decision.effort, decision.fishing_mortality
        if self.accounts:
            catch, by_account = self.accounts.seek(step, decision, error)
            by_fleet = by_account if self.prepared.quota.shares else None
        elif decision.tac is None:
            catch = np.full(len(self.fallbacks), ENORMOUS) * error
        else:
            catch = np.minimum(decision.tac, ENORMOUS)
            if self.prepared.overrun or self.prepared.implementation_sd:
                catch *= error
        efforts = {n: self._effective(step, each, n) for n, each in decision.efforts.items()}
        effort = None if effort is None or efforts else self._effective(step, effort, "")
        if f is not None:
            f = np.minimum(f, ENORMOUS) * error
        allowance = decision.recreational
        if allowance is not None:
            allowance = np.minimum(allowance, ENORMOUS)
        return Fishing(catch, effort, decision.size_limit, by_fleet, f, allowance, efforts)

    def _effective(self, step: int, effort: Floats, fleet: str) -> Floats:
        effort = np.minimum(effort, ENORMOUS) * self.random.implementation[step]
        creep = self.creep.get(fleet)
        return effort if creep is None else effort * creep[step]

    def _observe(self, step: int, fishing: Fishing) -> None:
        records, series, row = self.records, self.stock.series, len(self.past.years) + step
        assert records.catch is not None
        for fleet, creep in self.creep.items():
            if (effort := regional("effort", fleet)) in series:
                series[effort][step] /= creep[step]  # the model knows only effective effort
        reported = 1 / (1 + self.prepared.overrun)
        np.multiply(series["catch"][step], reported, out=records.catch[row])
        if records.effort is not None:
            np.multiply(series["effort"][step], reported, out=records.effort[row])
        if self.decision.tac is None:  # the catch stands in for the TAC, under effort or F control
            records.limits[row], self.shortfall[step] = records.catch[row], 0.0
            if (f := fishing.fishing_mortality) is not None and fishing.effort is None:
                achieved = series[pressure_series(series)][step]
                self.missed_f |= bool((abs(achieved - f) > MISSED_BY * f).any())
        else:
            records.limits[row] = self.decision.tac
            np.subtract(fishing.catch, series["catch"][step], out=self.shortfall[step])
        if self.accounts:
            self.accounts.settle(step, self.decision, series, reported)
            if self.decision.efforts:
                self.shortfall[step] = row_total(self.accounts.shortfall[step])
            if self.prepared.quota.overruns:
                records.catch[row] = row_total(self.accounts.catch[row])
        self.monitoring.observe(step)

    def _real_records_with_room(self) -> Records:
        past, accounts, continued = self.past, self.accounts, self.monitoring.continued
        own_catch = past.series["catch"][:, self.random.draws] if past.catch_is_simulated else None
        if accounts and past.regions:
            own_catch = row_total(accounts.catch[: len(past.years)].swapaxes(0, 1))
        return Records(
            np.arange(past.years[0], past.next_year + self.prepared.years),
            continued(past.limits),
            continued(past.reported_catch, own_catch),
            None if past.effort is None else continued(past.effort),
            self.monitoring.indices(),
            self.prepared.standard_errors,
            accounts.by_fleet(accounts.catch) if accounts else {},
            accounts.by_fleet(accounts.tacs) if accounts else {},
            self.prepared.lags,
        )
