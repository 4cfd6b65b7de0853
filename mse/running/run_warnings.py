"""The warnings that are kept with a study's results."""

from collections.abc import Collection, Mapping

from mse.parameters.likely_mistakes import as_percentage, likely_mistakes
from mse.running.audit import MESSAGES
from mse.simulation.management.decision import truths_needed
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Scenario
from mse.statistics.msy import MSY_LEVELS, msy_warnings, uses_msy
from mse.storage.batch import Finding


def warnings_about_settings(
    scenario: Scenario, models: Mapping[str, PreparedModel], read: Mapping[str, Collection[str]]
) -> list[str]:
    """What looks like a mistake in the scenario. `read` has the rules' indices, by model."""
    year = max(prepared.model.past.next_year for prepared in models.values())
    by_rule = {name: likely_mistakes(rule, year) for name, rule in scenario.rules.items()}
    by_statistic = {each.name: likely_mistakes(each, year) for each in scenario.statistics}
    truths = {name for rule in scenario.rules.values() for name in truths_needed(rule)}
    asks_for_msy = uses_msy(scenario.statistics) or not truths.isdisjoint(MSY_LEVELS)
    errors = (scenario.observation, scenario.implementation)
    by_model = {}
    for name, case in scenario.cases().items():
        past, prepared = case.model.past, models[name]
        settings = [*errors, prepared.recruitment, scenario.economics, case, prepared.future]
        observers = [each for each in prepared.observers if each.name in read[name]]
        by_model[name] = [
            *likely_mistakes(dict(enumerate(settings)), past.next_year),
            *past.warnings,
            *_late_reviews(prepared),
            *prepared.future.warnings(past, prepared.projected_years),
            *(msy_warnings(prepared.references) if asks_for_msy else ()),
            *filter(None, (observer.spacing_warning() for observer in observers)),
        ]
    return [
        *_pooled_years(scenario),
        *_percentage_standards(scenario),
        *_grouped("Model", by_model),
        *_grouped("Rule", by_rule),
        *_grouped("Statistic", by_statistic),
    ]


def warnings_about_rules(findings: Mapping[str, Finding]) -> list[str]:
    by_rule = {rule: [MESSAGES[each] for each in found] for rule, found in findings.items()}
    return _grouped("Rule", by_rule)


def _late_reviews(prepared: PreparedModel) -> list[str]:
    last = prepared.projected_years[-1]
    late = ", ".join(str(year) for year in prepared.review_years if year > last)
    return [f"review_years has {late}, after the projection ends in {last}."] if late else []


def _pooled_years(scenario: Scenario) -> list[str]:
    cases = scenario.cases().items()
    starts = {name: case.model.past.next_year for name, case in cases if not case.robustness}
    if len(set(starts.values())) < 2:
        return []
    listed = ", ".join(f"{name!r} in {year}" for name, year in starts.items())
    return [
        f"The models' projections start in different years ({listed}), so combined figures pool "
        "different periods. End their data in the same year, or make some robustness cases."
    ]


def _percentage_standards(scenario: Scenario) -> list[str]:
    shares = {each.name for each in scenario.statistics if each.percent}
    bounds = (*(scenario.at_least or {}).items(), *(scenario.at_most or {}).items())
    return [as_percentage(f"The standard for {n}", b) for n, b in bounds if n in shares and b > 1]


def _grouped(kind: str, warnings_by_name: Mapping[str, list[str]]) -> list[str]:
    """Each warning once, after the names of all that it concerns."""
    names_by_warning: dict[str, dict[str, None]] = {}
    for name, warnings in warnings_by_name.items():
        for warning in warnings:
            names_by_warning.setdefault(warning, {})[name] = None
    sentences = []
    for warning, names in names_by_warning.items():
        listed = ", ".join(map(repr, list(names)[:3]))
        more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
        sentences.append(f"{kind}{'s' if len(names) > 1 else ''} {listed}{more}: {warning}")
    return sentences
