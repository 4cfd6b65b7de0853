"""The usual robustness trials, each of which is a base model with one thing gone wrong."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeGuard

from mse.caching.on_demand import fields_only
from mse.errors import InputError, require_type, warn
from mse.parameters import check_number
from mse.parameters.defaults import layered, was_given
from mse.simulation.any_model import WithOtherPast
from mse.simulation.future.multipliers import Schedule, Trend
from mse.simulation.management.implementation import Implementation
from mse.simulation.model import OperatingModel, Past
from mse.simulation.observation import Observation
from mse.simulation.regions import Regions
from mse.simulation.scenario import MOST_YEARS, Case, Scenario
from mse.statistics.regional import regional
from mse.summaries.stored import select

_CATCH_RATE = re.compile(r"[cl]pue|catch[ _]rate", re.IGNORECASE)
_SIZES: dict[str, tuple[str, dict[str, Any]]] = {
    "recruitment_failure": ("the share of recruits left, such as 0.5", {"at_least": 0, "below": 1}),
    "rising_m": ("the last multiplier on M, such as 1.25", {"above": 1, "below": 10}),
    "slower_growth": ("the last multiplier on growth, such as 0.8", {"above": 0, "below": 1}),
    "catchability_creep": ("the yearly gain, such as 0.02", {"above": 0, "below": 0.5}),
    "hyperstable_cpue": ("the power on abundance, such as 0.5", {"above": 0, "below": 1}),
    "overcatch": ("the extra share caught, such as 0.2", {"above": 0, "at_most": 1}),
}


def robustness_trials(
    model: OperatingModel | Case,
    *,
    recruitment_failure: float | None = 0.5,
    rising_m: float | None = 1.25,
    slower_growth: float | None = 0.8,
    catchability_creep: float | None = 0.02,
    hyperstable_cpue: float | None = 0.5,
    overcatch: float | None = 0.2,
    failure_years: int = 5,
    trend_years: int = 10,
    indices: str | Iterable[str] | None = None,
    scenario: Scenario | None = None,
) -> dict[str, Case]:
    """Named robustness cases, for `Scenario({"base": model, **trials}, ...)`.

    Each comes on top of the settings of a `Case`, and begins in the first projected year. The
    sizes are assumptions. None leaves a trial out, as does a model that cannot have it.

    Args:
        recruitment_failure: the multiplier on recruitment, for `failure_years`.
        rising_m, slower_growth: the multipliers reached after `trend_years`, which then stay.
        catchability_creep: the yearly gain in catchability.
        hyperstable_cpue: the power on abundance that an index follows.
        overcatch: the share caught unreported, on top of the TAC and any usual overrun.
        indices: those that creep or are hyperstable. By default they are the ones named as catch
            rates, such as "cpue". In a stock with none, they are all its indices of abundance.
        scenario: the study that the trials will join. Give it if it has a `future`, an overrun or
            hyperstability of its own, which a trial would otherwise replace and not add to.
    """
    require_type(scenario, Scenario | None, "scenario", "an mse.Scenario")
    check_number("failure_years", failure_years, whole=True, at_least=1, at_most=MOST_YEARS)
    check_number("trend_years", trend_years, whole=True, at_least=1, at_most=MOST_YEARS)
    base = _Base(model if isinstance(model, Case) else Case(model), scenario)
    chosen = _catch_rates(base.stocks) if indices is None else _named(base.stocks, indices)
    trials: dict[str, Case | None] = {}
    if _wanted(recruitment_failure, "recruitment_failure"):
        trials["recruitment failure"] = base.failing(recruitment_failure, failure_years)
    if _wanted(rising_m, "rising_m"):
        trials["rising M"] = base.trending("natural_mortality", rising_m, trend_years)
    if _wanted(slower_growth, "slower_growth"):
        trials["slower growth"] = base.trending("growth", slower_growth, trend_years)
    if _wanted(catchability_creep, "catchability_creep"):
        trials["catchability creep"] = base.creeping(catchability_creep, chosen)
    if _wanted(hyperstable_cpue, "hyperstable_cpue"):
        trials["hyperstable CPUE"] = base.hyperstable(hyperstable_cpue, chosen)
    if _wanted(overcatch, "overcatch"):
        trials["overcatch"] = base.overcaught(overcatch)

    def lacking(process: str) -> list[str]:
        return [region for region, past in base.stocks.items() if process not in past.processes]

    unwatched = [region for region, names in chosen.items() if not names and indices is None]
    for name, keyword, what, regions in (
        ("rising M", "rising_m", "natural mortality", lacking("natural_mortality")),
        ("slower growth", "slower_growth", "growth", lacking("growth")),
        ("catchability creep", "catchability_creep", "index of abundance", unwatched),
        ("hyperstable CPUE", "hyperstable_cpue", "index of abundance", unwatched),
    ):
        if name in trials and trials[name] is None:
            warn(
                f"The trial {name!r} is left out, since the model has no {what} to change. "
                f"{keyword}=None confirms that."
            )
        elif name in trials and any(regions):
            warn(f"The trial {name!r} finds no {what} to change in {', '.join(regions)}.")
    return {name: case for name, case in trials.items() if case}


def _wanted(given: float | None, keyword: str) -> TypeGuard[float]:
    """Whether a trial is switched on, in which case its size is checked."""
    if given is None or given is False:
        return False
    meaning, bounds = _SIZES[keyword]
    try:
        check_number(keyword, given, **bounds)
    except InputError as problem:
        raise InputError(f"{problem} It is {meaning}, or None for no such trial.") from None
    return True


def _of_abundance(past: Past) -> list[str]:
    return [name for name, index in past.indices.items() if index.of_abundance]


def _catch_rates(stocks: Mapping[str, Past]) -> dict[str, list[str]]:
    offered = {region: _of_abundance(past) for region, past in stocks.items()}
    return {region: list(filter(_CATCH_RATE.search, own)) or own for region, own in offered.items()}


def _named(stocks: Mapping[str, Past], given: str | Iterable[str]) -> dict[str, list[str]]:
    """By region. A name without a region means every region that has it."""
    pairs = [(name, region) for region, past in stocks.items() for name in past.indices]
    known = {each: None for name, region in pairs for each in (name, regional(name, region))}
    if not (names := set(select("index", given, list(known)))):
        raise InputError("indices is empty. Name at least one, or leave it out.")
    return {
        region: [name for name in past.indices if names & {name, regional(name, region)}]
        for region, past in stocks.items()
    }


@dataclass(frozen=True)
class _Base:
    """Makes each trial, or None where the model cannot have it. Indices are listed by region."""

    case: Case
    scenario: Scenario | None

    @cached_property
    def past(self) -> Past:
        return self.case.model.past

    @property
    def stocks(self) -> Mapping[str, Past]:
        return self.past.regions or {"": self.past}

    @property
    def layers(self) -> list[Case | Scenario]:
        """A later one's settings replace an earlier one's."""
        return [self.scenario, self.case] if self.scenario else [self.case]

    def failing(self, share: float, years: int) -> Case:
        first = self.past.next_year
        when = f"{first}-{first + years - 1}" if years > 1 else first
        words = f"recruitment is {100 * share:g}% of what it would have been in {when}"
        schedule = Schedule({first: share, first + years: 1.0})
        words += ", and then returns to normal"
        for region, past in self.stocks.items():  # it may take decades to reach the fishery
            if meaning := past.processes.get("recruitment"):
                words += f". In {region or 'this model'}, recruitment means {meaning}"
        return self._multiplied(["recruitment"], schedule, words)

    def trending(self, process: str, to: float, years: int) -> Case | None:
        regions = [region for region, past in self.stocks.items() if process in past.processes]
        if not regions:
            return None
        first, last = self.past.next_year, self.past.next_year + years - 1
        everywhere = len(regions) == len(self.stocks)
        names = [process] if everywhere else [regional(process, region) for region in regions]
        what = process.replace("_", " ") + ("" if everywhere else f" in {', '.join(regions)}")
        moves, side = ("rises", "above") if to > 1 else ("slows", "below")
        words = (
            f"{what} {moves} steadily from {first}, until in {last} it is {100 * abs(to - 1):g}% "
            f"{side} what it would have been, and it stays so"
        )
        return self._multiplied(names, Trend(to=to, by=last), words)

    def creeping(self, rate: float, indices: Mapping[str, list[str]]) -> Case | None:
        names, affected = [], _in_full(indices)
        for region, own in indices.items():
            past = self.stocks[region]
            has_effort = "effort" in past.controls or bool(past.effort_fleets)
            is_all = own == _of_abundance(past) and bool(own or has_effort)
            processes = ["catchability"] if is_all else [f"catchability_{name}" for name in own]
            names += [regional(process, region) for process in processes]
            if is_all:
                affected += [regional(n, region) for n in past.surveys_at_age if n not in own]
            if has_effort and (is_all or "cpue" in own):
                affected.append("fishing effort" + (f" in {region}" if region else ""))
        words = (
            f"the catchability of {' and '.join(affected)} rises by {100 * rate:g}% a year "
            f"from {self.past.next_year}, and nobody corrects for it{self._others(affected)}"
        )
        return self._multiplied(names, Trend(per_year=rate), words) if names else None

    def hyperstable(self, power: float, indices: Mapping[str, list[str]]) -> Case | None:
        if not (names := _in_full(indices)):
            return None
        observation = dict(self.case.observation)
        for region, own in indices.items():
            for plain in own:
                name = regional(plain, region)
                given = (each.observation.get(n) for each in self.layers for n in (plain, name))
                usual = layered(Observation(), *given).hyperstability
                settings = observation.get(name, Observation())
                observation[name] = replace(settings, hyperstability=usual * power)
        words = (
            f"from {self.past.next_year}, changes in {' and '.join(names)} are damped by a power "
            f"of {power:g}, so what would have been a fall of 50% shows as one of "
            f"{100 * (1 - 0.5**power):.0f}%{self._others(names, by_age=True)}"
        )
        return self._trial(words, observation=observation)

    def overcaught(self, extra: float) -> Case:
        usual = layered(Implementation(), *(each.implementation for each in self.layers)).overrun
        words = f"from {self.past.next_year}, the fleet takes an unreported {100 * extra:g}% more"
        model = self.case.model
        differ = len({past.overrun for past in self.stocks.values()}) > 1
        if usual is None and differ and isinstance(model, Regions):
            # One Implementation would give every region the same overrun.
            regions = {name: _Overcaught(own, extra) for name, own in model.models.items()}
            words += ", on top of each region's usual overrun"
            return self._trial(words, model=replace(model, models=regions))
        usual = self.past.overrun if usual is None else usual
        words += f", on top of the usual overrun of {100 * usual:g}%" if usual else " than allowed"
        settings = self.case.implementation or Implementation()
        return self._trial(words, implementation=replace(settings, overrun=_on_top(usual, extra)))

    def _multiplied(self, names: Sequence[str], multiplier: Any, words: str) -> Case:
        usual = {name: parts for each in self.layers for name, parts in each.future.items()}
        changed = {name: (*usual.get(name, ()), multiplier) for name in names}
        return self._trial(words, future={**self.case.future, **changed})

    def _others(self, affected: list[str], *, by_age: bool = False) -> str:
        """With `by_age`, no survey by age is affected, even if its summed index is."""
        others = [name for name in self.past.indices if name not in affected]
        others += [f"{n} by age" for n in self.past.surveys_at_age if by_age or n not in affected]
        return f" (not affected: {', '.join(others)})" if others else ""

    def _trial(self, words: str, **change: Any) -> Case:
        description = f"{self.case.description} Assumed for this trial: {words}.".strip()
        trial = replace(self.case, robustness=True, description=description, **change)
        known = {setting for each in self.layers for setting in _settings(each)}
        unaware: dict[str, Any] = {"unaware_of": tuple(sorted(_settings(trial) - known))}
        return _Trial(**fields_only(trial) | unaware)


@dataclass(frozen=True)
class _Trial(Case):
    """`unaware_of` are its settings that were made as if the scenario had none of that name."""

    unaware_of: tuple[str, ...] = field(default=(), repr=False)

    def warnings_in(self, scenario: Scenario) -> list[str]:
        regions = self.model.past.regions
        plain = {n.removesuffix(regional("", r)) for n in self.unaware_of for r in ("", *regions)}
        return [
            f"This trial replaces the scenario's {name}, and does not add to it. Give that "
            "scenario to robustness_trials, as scenario=."
            for name in sorted(plain & _settings(scenario))
        ]


def _settings(conditions: Case | Scenario) -> set[str]:
    """Those that a trial may change."""
    observed = conditions.observation.items()
    found = {f"future[{name!r}]" for name in conditions.future}
    found |= {f"hyperstability of {n}" for n, each in observed if was_given(each.hyperstability)}
    has_overrun = conditions.implementation and conditions.implementation.overrun is not None
    return found | {"overrun"} if has_overrun else found


def _in_full(indices: Mapping[str, list[str]]) -> list[str]:
    return [regional(name, region) for region, own in indices.items() for name in own]


def _on_top(overrun: float, extra: float) -> float:
    return overrun + extra + overrun * extra


@dataclass(frozen=True, eq=False)
class _Overcaught(WithOtherPast):
    """A region's model with a larger usual overrun, and otherwise the same."""

    model: OperatingModel
    extra: float

    @cached_property
    def past(self) -> Past:
        return replace(self.model.past, overrun=_on_top(self.model.past.overrun, self.extra))
