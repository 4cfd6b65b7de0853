"""SPiCT's joint likelihood. Each Euler step has two states: log biomass, and then log F."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.fitting.laplace.equations import Equations
from mse.fitting.laplace.joint import Evaluated, Joint, Term
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Estimate
from operating_models.production.spict.curve import Curve
from operating_models.production.spict.priors import IN_A_YEAR, Priors, add_priors, step_of

CATCH, CLOSURES, EXTRA = "catch", "closures", "extra priors"
OTHER_TERMS = ("process error", "changes in F", "SPiCT's priors")
_SD = Estimate(math.log(0.2), math.log(1e-4), math.log(10))
_SHAPE = Estimate(math.log(2), math.log(0.02), math.log(50))
_ANY_SIZE = Estimate(0, -60, 60)


class IndexRows(NamedTuple):
    """An index has a row for each year from the first, as far as its `log_factors` go.

    Attributes:
        offset: its time within a year, in Euler steps. Between two, it follows both.
        log_factors: of its errors, over their mean.
    """

    name: str
    offset: float
    log_factors: tuple[float, ...]

    @classmethod
    def of(cls, name: str, offset: float, errors: Floats) -> IndexRows:
        """An error that is unknown or zero counts as the mean one."""
        known = errors > 0
        factors = np.where(known, errors / errors[known].mean() if known.any() else 1, 1)
        return cls(name, float(offset), tuple(np.log(factors).tolist()))


def nearest_step(timing: float, steps: int) -> int:
    """The earlier one on a tie, as in SPiCT."""
    return math.ceil(timing * steps - 0.5)


class SPiCTEquations(Equations):
    """The steps run to the end of the last of `years`, or to a later index value.

    A year with a catch of zero is closed: it has no fishing, and F's random walk goes on unseen.
    Given the real `data`, all replicates have their closures. Otherwise each has its own in the
    last rows of its observations, with one more row that switches on the extra priors.
    """

    step_width = 2

    def __init__(
        self,
        years: Ints,
        steps: int,
        indices: tuple[IndexRows, ...],
        priors: Priors,
        stabilise: bool = True,
        data: Mapping[str, Floats] | None = None,
    ) -> None:
        self.years, self.steps, self.indices = years, steps, {each.name: each for each in indices}
        self.priors, self.stabilise = priors, stabilise
        self.positions = {
            name: np.arange(len(factors)) * steps + offset for name, offset, factors in indices
        }
        last = max(len(years) * steps, *(math.ceil(each[-1]) for each in self.positions.values()))
        self.times = years[0] + np.arange(last + 1) / steps
        for name in IN_A_YEAR:
            if prior := priors.get(name):
                step_of(name, prior[-1], self.times)  # for its refusal, before any fit
        self.state_labels = {
            "state": np.tile(["biomass", "fishing_mortality"], last + 1),
            "year": self.times.repeat(2),
        }
        seen_at = {CATCH: np.arange(1, len(years) + 1) * steps - 0.01, **self.positions}
        self.is_open = None if data is None else data[CATCH] != 0
        switches = {CLOSURES: np.full(len(years), np.inf), EXTRA: np.full(1, np.inf)}
        self._lay_out(seen_at if data else seen_at | switches)
        self.estimates = {"logm": _ANY_SIZE, "logK": _ANY_SIZE, "logn": _SHAPE}
        self.estimates |= dict.fromkeys(("logsdb", "logsdf", "logsdc"), _SD)
        for name in self.indices:
            self.estimates |= {f"logq_{name}": _ANY_SIZE, f"logsdi_{name}": _SD}
        if data:
            self.observed = self.logs_of({name: each[:, None] for name, each in data.items()})[:, 0]
            for name, start in self.sizes(self.observed[:, None]).items():
                self.estimates[name] = Estimate(*(start[0] + np.array([0, -7, 9])).tolist())

    def _lay_out(self, seen_at: Mapping[str, Floats]) -> None:
        sizes = [len(each) for each in seen_at.values()]
        order = np.argsort(np.concatenate(list(seen_at.values())), kind="stable")
        rows = np.split(np.argsort(order), np.cumsum(sizes)[:-1])
        self.rows: dict[str, Ints] = dict(zip(seen_at, rows, strict=True))
        self.observed = np.full(len(order), np.nan)
        self.observation_labels = {
            "data_set": np.repeat(list(seen_at), sizes)[order],
            "year": self.years[0] + np.concatenate([np.arange(size) for size in sizes])[order],
        }

    def logs_of(self, data: Mapping[str, Floats]) -> Floats:
        """The observations, from (years, lanes) catches and indices by name."""
        logs = np.full((len(self.observed), data[CATCH].shape[1]), np.nan)
        for name, values in data.items():
            logs[self.rows[name]] = np.log(np.where(values > 0, values, np.nan))
        if CLOSURES in self.rows:
            logs[self.rows[CLOSURES]] = np.where(data[CATCH] == 0, 0, np.nan)
        return logs

    def sizes(self, observed: Floats, capacity: float = 6, msy: float = 0.6) -> dict[str, Floats]:
        """Starting values of what has a unit. K and MSY are multiples of the largest catch."""
        largest = {name: np.fmax.reduce(observed[rows]) for name, rows in self.rows.items()}
        log_k = np.nan_to_num(largest[CATCH]) + np.log(capacity)
        catchability = {f"logq_{n}": np.nan_to_num(largest[n]) - log_k for n in self.indices}
        return {"logm": log_k + np.log(msy / capacity), "logK": log_k, **catchability}

    def joint(self) -> Joint:
        joint = Joint(2 * len(self.times), list(self.estimates), len(self.observed))
        term = joint.term(CATCH, len(self.years))
        logs, seen = term.observation(self.rows[CATCH])
        term.add_normal(logs - self._log_catch(term), term.parameter("logsdc"), seen)
        for name, index in self.indices.items():
            term = joint.term(name, len(index.log_factors))
            logs, seen = term.observation(self.rows[name])
            log_sd = term.parameter(f"logsdi_{name}") + term.known(np.array(index.log_factors))
            term.add_normal(logs - self._log_index(term, name), log_sd, seen)
        self._add_processes(*(joint.term(name, len(self.times) - 1) for name in OTHER_TERMS[:2]))
        priors = joint.term(OTHER_TERMS[-1], 1)
        extra = priors.observation(self.rows[EXTRA]).seen if EXTRA in self.rows else 0.0
        add_priors(priors, self.priors, list(self.indices), self.times, self.stabilise, extra)
        return joint

    def _add_processes(self, biomass: Term, fishing: Term) -> None:
        before, log_root_dt = 2 * np.arange(len(self.times) - 1), -math.log(self.steps) / 2
        log_sd = biomass.parameter("logsdb") + log_root_dt
        biomass.add_normal(self.process_errors(biomass), log_sd)
        change = fishing.state(before + 3) - fishing.state(before + 1)
        fishing.add_normal(change, fishing.parameter("logsdf") + log_root_dt)

    def process_errors(self, source: Any) -> Any:
        """In log biomass, over each step."""
        steps = np.arange(len(self.times) - 1)
        year = np.minimum(steps // self.steps, len(self.years) - 1)
        if self.is_open is None:
            is_open = 1.0 - source.observation(self.rows[CLOSURES][year]).seen
        else:
            is_open = source.known(self.is_open[year].astype(float))
        f = is_open * np.exp(source.state(2 * steps + 1))
        expected = Curve(source.parameter).stepped(source.state(2 * steps), f, self.steps)
        return source.state(2 * steps + 2) - expected

    def _log_catch(self, source: Term | Evaluated) -> Any:
        at = 2 * np.arange(len(self.years) * self.steps).reshape(-1, self.steps)
        logs = [b + f for b, f in zip(source.state(at), source.state(at + 1), strict=True)]
        return np.log(sum(map(np.exp, logs)) / float(self.steps)) if self.steps > 1 else logs[0]

    def _log_index(self, source: Term | Evaluated, name: str) -> Any:
        before, share = 2 * self.positions[name].astype(int), self.indices[name].offset % 1
        log_b = source.state(before)
        if share:
            log_b = log_b + share * (source.state(before + 2) - log_b)
        return source.parameter(f"logq_{name}") + log_b

    def first_states(self, parameters: Floats, observed: Floats) -> Floats:
        """Biomass follows the indices, and F takes the catch from that."""
        given, count = dict(zip(self.estimates, parameters, strict=True)), len(self.years)
        total, seen = np.zeros((2, count + 1, max(parameters.shape[1], observed.shape[1])))
        for name in self.indices:
            logs = observed[self.rows[name]] - given[f"logq_{name}"]
            total[: len(logs)] += np.nan_to_num(logs)
            seen[: len(logs)] += np.isfinite(logs)
        log_b = _filled(total / np.where(seen > 0, seen, np.nan))
        log_f = np.minimum(_filled(observed[self.rows[CATCH]]) - log_b[:-1], 1)
        year, step = np.divmod(np.arange(len(self.times)), self.steps)
        now, later = log_b[np.minimum(year, count)], log_b[np.minimum(year + 1, count)]
        log_b = now + step[:, None] / self.steps * (later - now)
        states = np.stack([log_b, log_f[np.minimum(year, count - 1)]], axis=1)
        return states.reshape(2 * len(self.times), -1)

    def expected(self, states: Floats, parameters: Floats) -> Floats:
        source = self.evaluated(states, parameters)
        logs = np.full((len(self.observed), states.shape[1]), np.nan)
        logs[self.rows[CATCH]] = self._log_catch(source)
        for name in self.indices:
            logs[self.rows[name]] = self._log_index(source, name)
        return logs

    def curve(self, parameters: Floats) -> Curve:
        return Curve(dict(zip(self.estimates, parameters, strict=True)).__getitem__)

    def by_step(self, states: Floats) -> tuple[Floats, Floats]:
        """(years, steps, lanes) log biomass, and F."""
        assert self.is_open is not None
        shape = len(self.years), self.steps, 2, -1
        table = states[: 2 * len(self.years) * self.steps].reshape(shape)
        return table[:, :, 0], np.exp(table[:, :, 1]) * self.is_open[:, None, None]

    def series(self, states: Floats, parameters: Floats) -> dict[str, Floats]:
        """Biomass is at the start of the year, and F is the year's mean."""
        curve, (log_b, f) = self.curve(parameters), self.by_step(states)
        biomass, mean_f, levels = np.exp(log_b[:, 0]), f.mean(axis=1), curve.reference_points()
        return {
            "biomass": biomass,
            "fishing_mortality": mean_f,
            "catch": (f * np.exp(log_b)).mean(axis=1),
            "depletion": biomass / np.exp(curve.log_k),
            "b_bmsy": biomass / levels["bmsy"],
            "f_fmsy": mean_f / levels["fmsy"],
        }

    def levels(self, states: Floats, parameters: Floats) -> dict[str, Floats]:
        """The "last" ones are at the last step that has data, as SPiCT's summary has them."""
        curve, caught = self.curve(parameters), np.isfinite(self.observed[self.rows[CATCH]])
        ends = [
            at[np.isfinite(self.observed[self.rows[n]])][-1] for n, at in self.positions.items()
        ]
        last = int(max((np.flatnonzero(caught)[-1] + 1) * self.steps - 1, *ends))
        (biomass, f), levels = np.exp(states[2 * last : 2 * last + 2]), curve.reference_points()
        names = (name.removeprefix("log") for name in self.estimates)
        return {
            "r": np.exp(curve.log_r),
            **dict(zip(names, np.exp(parameters), strict=True)),
            **levels,
            **{f"{name}_deterministic": each for name, each in curve.deterministic().items()},
            "last_biomass": biomass,
            "last_fishing_mortality": f,
            "last_b_bmsy": biomass / levels["bmsy"],
            "last_f_fmsy": f / levels["fmsy"],
        }


def _filled(rows: Floats) -> Floats:
    """Each gap takes the value before it, or else the first."""
    known = np.isfinite(rows)
    latest = np.where(known, np.arange(len(rows))[:, None], known.argmax(axis=0))
    return np.nan_to_num(np.take_along_axis(rows, np.maximum.accumulate(latest), axis=0))
