"""A fitted SPiCT model as an operating model, and its stock under projection."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import together, widened
from mse.kernels.lanes import stack
from mse.kernels.searches import reach
from mse.simulation.model import ENORMOUS, Fishing, Future, Observed, Past, SteadyConditions
from mse.simulation.observation import FEWEST_RESIDUALS
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.common.data.catches import starting_limits, starting_note
from operating_models.production.dynamics import MAX_EXPLOITATION
from operating_models.production.model import PROCESSES
from operating_models.production.spict import dynamics
from operating_models.production.spict.curve import Curve
from operating_models.production.spict.inputs import Inputs

_TOLERANCE = 1e-10  # of the catch sought


def _references(curve: Curve) -> dict[str, Floats]:
    plain = {f"{name}_deterministic": each for name, each in curve.deterministic().items()}
    return {"unfished": np.exp(curve.log_k), **curve.reference_points(), **plain}


class SPiCTModel:
    """Each draw has its own parameters and past, and its own sdb in the future."""

    def __init__(
        self, assessment: Inputs, states: Floats, parameters: Floats, is_fished: bool = True
    ) -> None:
        self.assessment, self.equations, self.is_fished = (
            assessment,
            assessment.equations,
            is_fished,
        )
        self.states = states
        self.parameters = np.broadcast_to(parameters, (len(parameters), states.shape[1]))
        self.by_name = dict(zip(self.equations.estimates, self.parameters, strict=True))
        self.curve = curve = self.equations.curve(self.parameters)
        # SPiCT's q gives an index's median, and the engine's errors are about its mean.
        self.log_mean_q = {
            name: self.by_name[f"logq_{name}"] + np.exp(2 * self.by_name[f"logsdi_{name}"]) / 2
            for name in assessment.indices
        }
        self.for_kernel = stack(np.exp(curve.log_r), curve.log_k, curve.p, curve.variance)

    def series_of(self, out: Floats, f: Floats, draws: Ints | slice) -> dict[str, Floats]:
        """From the kernel's rows, which may have years after them."""
        logs, catch = out[dynamics.FIRST_STEP :], out[dynamics.CATCH].copy()
        biomass = np.exp(logs[0])
        indices = {
            name: np.exp(self.log_mean_q[name][draws] + logs[int(index.offset)])
            for name, index in self.equations.indices.items()
        }
        return {
            "biomass": biomass,
            "depletion": biomass / np.exp(self.curve.log_k[draws]),
            "catch": catch,
            "exploitation_rate": ratio(catch, biomass),
            "recruitment": out[dynamics.PRODUCTION].copy(),
            "fishing_mortality": f,
            "next_biomass": np.exp(logs[-1]),
            **indices,
        }

    @cached_property
    def history(self) -> dict[str, Floats]:
        log_b, f = self.equations.by_step(self.states)
        biomass, ends = np.exp(log_b), self.states[:: 2 * self.assessment.steps][1:]
        production = np.maximum(self.curve.growth(log_b), 0) * biomass
        totals = (f * biomass).mean(axis=1), production.mean(axis=1)
        out = np.array([*totals, *log_b.swapaxes(0, 1), ends])
        return self.series_of(out, f.mean(axis=1), slice(None))

    @cached_property
    def past(self) -> Past:
        given, series, lanes = self.assessment, self.history, self.states.shape[1]
        catches = np.where(np.isnan(given.reported), series["catch"].mean(axis=1), given.reported)
        observed = {
            name: Observed(
                index.values,
                standard_error=index.errors if (index.errors > 0).any() else None,
                assumed_sd=float(np.exp(self.by_name[f"logsdi_{name}"].mean()))
                if np.isfinite(index.values).sum() < FEWEST_RESIDUALS
                else None,
            )
            for name, index in given.indices.items()
        }
        return Past(
            years=given.years,
            series=series,
            references=widened(_references(self.curve), lanes),
            limits=starting_limits(given.limits, catches),
            reported_catch=given.reported,
            indices=observed,
            recruitment=LognormalRecruitment(0.0),
            recruitment_multipliers=np.ones((len(given.years), lanes)),
            biomass_meaning="Exploitable biomass at the start of the year",
            overrun=float(given.overrun[-1]),
            notes=tuple(self._notes(catches)) if self.is_fished else (),
            controls=("tac", "fishing_mortality"),
            noise=given.steps,
            processes=dict(PROCESSES),
        )

    def start(self, draws: Ints, recruitment: Floats) -> SPiCTStock:
        return SPiCTStock(self, draws, recruitment)

    def without_fishing(self) -> SPiCTModel:
        """It starts at K, and has the fitted process errors."""
        equations, steps = self.equations, self.assessment.steps
        errors = equations.process_errors(equations.evaluated(self.states, self.parameters))
        states: Floats = np.full(self.states.shape, -np.inf)  # which leaves F at zero
        log_b, out = states[::2], np.empty((dynamics.FIRST_STEP + steps + 1, states.shape[1]))
        log_b[0] = self.curve.log_k
        for first in range(0, len(errors), steps):
            own = np.ascontiguousarray(errors[first : first + steps])
            dynamics.run_year(self.for_kernel, stack(log_b[first], 0, 1), own, out)
            log_b[first : first + steps + 1] = out[dynamics.FIRST_STEP :]
        return SPiCTModel(self.assessment, states, self.parameters, is_fished=False)

    def references_under(self, conditions: SteadyConditions) -> Mapping[str, Floats]:
        """Below K, a steady multiplier on production is the same as one on r."""
        times, given = conditions.multipliers.get, self.by_name
        rate, room = times("growth", 1) * times("recruitment", 1), times("carrying_capacity", 1)
        if not rate * room:
            return dict.fromkeys(_references(self.curve), np.zeros(self.past.draws))
        moved = {"logK": given["logK"] + np.log(room), "logm": given["logm"] + np.log(rate * room)}
        return _references(Curve((given | moved).__getitem__))

    def _notes(self, catches: Floats) -> Iterator[str]:
        given = self.assessment
        yield from given.notes
        yield (
            "Log biomass has SPiCT's process error, with each draw's own sd (median "
            f"{np.median(self.curve.variance) ** 0.5:.2g} a year). Any variation in recruitment "
            "multiplies production, and comes on top of that."
        )
        plain = np.count_nonzero(~self.curve.is_stochastic())
        but = f", but the deterministic in {plain} draws where those break down" if plain else ""
        yield f"Bmsy, Fmsy and MSY are SPiCT's stochastic ones{but}."
        yield starting_note(given.years, given.limits, catches)
        if np.isnan(given.reported[-1]):
            yield f"The catch of {given.years[-1]} is unknown, so it is the model's estimate."


class SPiCTStock:
    """A batch of replicates under projection. F is steady within each year."""

    stops_at_f = True

    def __init__(self, model: SPiCTModel, draws: Ints, recruitment: Floats) -> None:
        self.model, self.draws, self.multipliers = model, draws, recruitment
        self.parameters, steps = model.for_kernel.take(draws, axis=1), model.assessment.steps
        self.log_biomass = model.states[-2, draws]
        self.carried = (self.log_biomass,)
        fitted, fmsy = model.history["fishing_mortality"], model.past.references["fmsy"]
        usual = np.maximum(fitted.max(axis=0), 2 * fmsy)[draws]
        self.highest_f = np.maximum(usual, -np.log(1 - MAX_EXPLOITATION))
        self.errors = np.zeros((len(recruitment), steps, 1))
        self.by_year: Floats | None = None  # (years, rows, lanes) parameters, if they change
        self.out = np.empty((dynamics.FIRST_STEP + steps + 1, len(draws)))
        self.series = {name: np.empty(recruitment.shape) for name in model.history}

    def use_noise(self, normals: Floats) -> None:
        sd = np.sqrt(self.parameters[dynamics.VARIANCE] / normals.shape[1])
        self.errors = np.ascontiguousarray(normals * sd)

    def use_future(self, future: Future) -> None:
        rate, log_k, shape, variance = self.parameters
        times, same = future.multipliers.get, np.ones((len(self.multipliers), 1))
        room = np.log(np.maximum(times("carrying_capacity", same), 1 / ENORMOUS))
        rows = together(rate * times("growth", same), log_k + room, shape * same, variance * same)
        self.by_year = np.ascontiguousarray(rows.swapaxes(0, 1))

    def step(self, step: int, fishing: Fishing) -> None:
        parameters = self.parameters if self.by_year is None else self.by_year[step]
        drivers, highest = stack(self.log_biomass, 0, self.multipliers[step]), self.highest_f
        if fishing.fishing_mortality is not None:
            highest = np.minimum(highest, fishing.fishing_mortality)

        def catch_at(f: Floats) -> Floats:
            drivers[dynamics.F] = np.minimum(f, highest)
            dynamics.run_year(parameters, drivers, self.errors[step], self.out)
            return self.out[dynamics.CATCH].copy()

        most = catch_at(highest)
        sought, biomass = np.minimum(fishing.catch, most), self.exploitable_biomass(step)
        guess = np.where(sought < most, np.minimum(sought / biomass, highest), highest)
        _, caught = reach(catch_at, sought, guess, _TOLERANCE)
        self.out[dynamics.CATCH] = np.where(caught < (1 - 2 * _TOLERANCE) * sought, caught, sought)
        for name, values in self.model.series_of(self.out, drivers[dynamics.F], self.draws).items():
            self.series[name][step] = values
        self.log_biomass[:] = self.out[-1]

    def exploitable_biomass(self, step: int) -> Floats:
        return np.exp(self.log_biomass)
