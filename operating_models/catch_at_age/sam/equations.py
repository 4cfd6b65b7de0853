"""SAM's joint likelihood, of log numbers and log F at age and of the catches and surveys."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mse.fitting.laplace.equations import Equations
from mse.fitting.laplace.joint import Joint, Term
from mse.kernels.arrays import Floats, Ints
from operating_models.catch_at_age.sam import starting
from operating_models.catch_at_age.sam.formulas import Year, correlation_of, f_correlation
from operating_models.catch_at_age.sam.inputs import PROCESSES
from operating_models.catch_at_age.sam.observations import Observations
from operating_models.catch_at_age.sam.structure import Structure
from operating_models.common.data.by_age import spans


class SAMEquations(Equations):
    """`rows` has, by data set, the (years, ages) positions of its values among the observations."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.years = structure, structure.years
        self.step_width = len(structure.ages) + len(structure.f_sd)
        self._first_states = starting.first_states(structure)
        self.estimates = starting.default_estimates(structure, self._first_states)
        data_sets = structure.data_sets
        self.sizing = {name for each in data_sets for name in each.catchability if name}
        years = np.concatenate([each.years.repeat(len(each.ages)) for each in data_sets])
        ages = np.concatenate([np.tile(each.ages, len(each.years)) for each in data_sets])
        sizes = [each.logs.size for each in data_sets]
        names = np.repeat([each.name for each in data_sets], sizes)
        order = np.argsort(years, kind="stable")
        self.observed = np.concatenate([each.logs.ravel() for each in data_sets])[order]
        self.observation_labels = {
            "data_set": names[order],
            "year": years[order],
            "age": ages[order],
        }
        positions = np.split(np.argsort(order), np.cumsum(sizes)[:-1])
        self.rows: dict[str, Ints] = {
            each.name: own.reshape(each.logs.shape)
            for each, own in zip(data_sets, positions, strict=True)
        }

    @cached_property
    def state_labels(self) -> dict[str, object]:  # type: ignore[override]
        ages, f_state = self.structure.ages, self.structure.f_state
        groups = [spans(ages[f_state == state]) for state in range(f_state.max() + 1)]
        kinds = ["numbers"] * len(ages) + ["fishing_mortality"] * len(groups)
        return {
            "state": np.tile(kinds, len(self.years)),
            "year": self.years.repeat(self.step_width),
            "ages": np.tile([*map(str, ages), *groups], len(self.years)),
        }

    def joint(self) -> Joint:
        joint = Joint(len(self._first_states), list(self.estimates), len(self.observed))
        self._add_processes(*(joint.term(name, len(self.years) - 1) for name in PROCESSES))
        for data in self.structure.data_sets:
            self._add_data(joint.term(data.name, len(data.years)), data)
        return joint

    def _add_processes(self, f_steps: Term, recruitment: Term, survival: Term) -> None:
        structure, rows = self.structure, np.arange(1, len(self.years))

        now, before = Year(f_steps, structure, rows), Year(f_steps, structure, rows - 1)
        steps = [new - old for new, old in zip(now.f_states, before.f_states, strict=True)]
        is_correlated = structure.f_correlation != "independent"
        correlation = f_correlation(f_steps, structure) if is_correlated else None
        f_steps.add_normals(steps, list(map(f_steps.parameter, structure.f_sd)), correlation)

        if structure.recruitment_model == "random_walk":
            expected = Year(recruitment, structure, rows - 1).log_n[0]
        else:  # the first year's SSB stands in for those before it
            parents = (rows - structure.ages[0]).clip(0)
            expected = Year(recruitment, structure, parents).log_recruits()
        deviation = Year(recruitment, structure, rows).log_n[0] - expected
        recruitment.add_normal(deviation, recruitment.parameter(structure.numbers_sd[0]))

        now, before = Year(survival, structure, rows), Year(survival, structure, rows - 1)
        for age in now.ages[1:]:
            error = now.log_n[age] - before.log_survivors(age)
            survival.add_normal(error, survival.parameter(structure.numbers_sd[age]))

    def _add_data(self, term: Term, data: Observations) -> None:
        expected = Year(term, self.structure, data.years - self.years[0]).expected(data)
        logs, seen = term.observation(self.rows[data.name])
        errors = [log - mean for log, mean in zip(logs, expected, strict=True)]
        parts = data.sd, term.known(data.is_estimated), term.known(data.known_log_sd)
        log_sds = [
            term.parameter(name) * is_estimated + known
            for name, is_estimated, known in zip(*parts, strict=True)
        ]
        correlation = correlation_of(term, data) if data.steps or data.entries else None
        term.add_normals(errors, log_sds, correlation, seen)

    def first_states(self, parameters: Floats, observed: Floats) -> Floats:
        return self._first_states

    def expected(self, states: Floats, parameters: Floats) -> Floats:
        source, logs = (
            self.evaluated(states, parameters),
            np.empty((len(self.observed), states.shape[1])),
        )
        for data in self.structure.data_sets:
            year = Year(source, self.structure, data.years - self.years[0])
            logs[self.rows[data.name].T] = year.expected(data)
        return logs

    def every_year(self, states: Floats, parameters: Floats) -> Year:
        return Year(self.evaluated(states, parameters), self.structure, np.arange(len(self.years)))

    def series(self, states: Floats, parameters: Floats) -> dict[str, Floats]:
        year = self.every_year(states, parameters)
        return {
            "biomass": year.ssb(),
            "fishing_mortality": year.fbar(),
            "recruitment": np.exp(year.log_n[0]),
            "catch": year.catch(),
            "total_biomass": year.biomass(0.0),
        }
