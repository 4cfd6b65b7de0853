"""What a report says before its findings: the question, the candidates, and the warnings."""

from collections.abc import Iterator

import pandas as pd

from mse.reporting.conclusions import Conclusions
from mse.storage.study import Study
from mse.summaries import wording
from mse.summaries.stored import StoredResults
from mse.summaries.verdicts import standards_in
from mse.summaries.wording import counted

_MOST_DESCRIBED, _MOST_FALLBACKS = 8, 20


def question(conclusions: Conclusions) -> list[str]:
    results = conclusions.results
    study, judged = results.study, len(results.study.models_to_judge)
    spans = {f"{years[0]}-{years[-1]}" for years in map(results.projected_years, study.models)}
    models = "one model of the stock"
    if judged > 1:
        models = f"a reference set of {judged:,} models of the stock, which count by their weights"
    if trials := len(study.models) - judged:
        models += f", and on {counted(trials, 'robustness trial')}"
    rules = "The rule was" if len(results.rules) == 1 else f"The {len(results.rules):,} rules were"
    futures = counted(study.replicates, "future")
    return [
        f"{rules} tested over {' and '.join(sorted(spans))}, on {models}.",
        f"Each rule met the same {futures}{' on each' if len(study.models) > 1 else ''}.",
        conclusions.what_passes() if conclusions.standards else "No standard rules any out.",
        *study.basis_of_reference_points(),
    ]


def in_words(results: StoredResults, rules: list[str]) -> dict[str, str]:
    """Results of earlier releases have only each rule's code."""
    records = results.study.rules
    return {rule: records[rule].in_words or records[rule].description for rule in rules}


def leading(conclusions: Conclusions, shown: list[str]) -> list[str]:
    """The rules that the first page has room to describe."""
    if len(shown) <= _MOST_DESCRIBED:
        return shown
    return [rule for rule in shown if rule in conclusions.contenders] or shown[:1]


def alerts(results: StoredResults) -> list[str]:
    """The gravest first."""
    study, fallbacks = results.study, wording.on_fallbacks(_most_fallbacks(results.fallbacks()))
    return [
        *(f"“{rule}” failed and has no results. {why}" for rule, why in study.failures.items()),
        *_standards_turned_round(study),
        *(f"Warning. {warning}" for warning in study.warnings),
        *(
            f"A rule could not always do its usual calculation on the model “{model}”. {sentence}"
            for model, sentence in fallbacks
        ),
    ]


def _standards_turned_round(study: Study) -> Iterator[str]:
    """A statistic with both a floor and a ceiling is meant to have them."""
    for name, is_ceiling, _ in standards_in(study):
        record, has_both = study.statistics[name], name in study.at_least and name in study.at_most
        if record.better == ("higher" if is_ceiling else "lower") and not has_both:
            yield (
                f"Warning. The standard on the {wording.in_sentence(record.label)} is a "
                f"{'ceiling' if is_ceiling else 'floor'}, though {record.better} is better."
            )


def _most_fallbacks(table: pd.DataFrame) -> pd.DataFrame:
    """For the rules that fell back most, the rows of the model on which each did so most."""
    worst = table.sort_values("fallbacks", ascending=False, kind="stable").drop_duplicates("rule")
    return worst.head(_MOST_FALLBACKS)[["operating_model", "rule"]].merge(table)
