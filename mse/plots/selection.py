"""Which statistics and rules to show, when the user has not said and there are too many."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mse.errors import InputError, require_type
from mse.summaries import choosing
from mse.summaries.stored import Names, StoredResults, select
from mse.summaries.tables import summary_table

_NEXT_TO_NOTHING = 0.1  # of the median rule's catch


def check_results(results: object) -> None:
    require_type(results, StoredResults, "A plot's first argument", "what mse.run returns")


def model_and_rules(
    results: StoredResults, operating_model: str | None, rules: Names, most: int
) -> tuple[str, list[str]]:
    """What a plot of one model shows."""
    shown = rules_to_show(results, rules, most)
    return results.study.one_model(operating_model), shown


def overall(
    results: StoredResults, operating_model: str | None, errors: bool = False
) -> pd.DataFrame:
    """One row per rule: for one model, or by default for the reference set."""
    check_results(results)
    if operating_model is None and results.study.reference_set:
        return summary_table(results, combined=True, errors=errors)
    table = summary_table(results, errors=errors)
    return table[table["operating_model"] == results.study.one_model(operating_model)].reset_index(
        drop=True
    )


def main_pair(results: StoredResults) -> tuple[str, str] | None:
    """Catch and risk, or the nearest that the study has."""
    check_results(results)
    ranked = [name for name, record in results.study.statistics.items() if record.better]
    first = sorted(ranked, key=lambda name: name != "catch")[:1]
    records, others = results.study.statistics, [name for name in ranked if name not in first]
    second = sorted(others, key=lambda n: (not n.startswith("risk"), not records[n].threshold))
    return (first[0], second[0]) if second else None


def frontier(results: StoredResults, table: pd.DataFrame, pair: tuple[str, str]) -> pd.DataFrame:
    """The rows that no other beats on both statistics, in order of the first."""
    scores = choosing.scores(table, results.study.statistics, pair)
    return table[choosing.on_frontier(scores)].sort_values(pair[0], kind="stable")


def rules_to_show(results: StoredResults, rules: Names, most: int) -> list[str]:
    """Those asked for; else all, if they fit; else some along the frontier of those that pass."""
    check_results(results)
    chosen = select("rule", rules, results.rules)
    if not chosen:
        raise InputError("Name at least one rule.")
    if rules is not None or len(chosen) <= most:
        return chosen
    if pair := main_pair(results):
        table, study = overall(results, None), results.study
        passing = table[choosing.misses(table, study.at_least, study.at_most) == 0]
        best = list(frontier(results, passing if len(passing) else table, pair)["rule"])
        if len(best) < most:
            filled = list(dict.fromkeys([*best, *passing["rule"][:most], *chosen[:most]]))
            return sorted(filled[:most], key=chosen.index)
        chosen = best
    return [chosen[at] for at in np.linspace(0, len(chosen) - 1, most).round().astype(int)]


def closed_rules(results: StoredResults) -> set[str]:
    """Those that close the fishery, if at least two others fish. Scales leave them out."""
    records = results.study.rules
    closed = {r for r in results.rules if (shape := records[r].shape) and not any(shape["limits"])}
    if "catch" in results.study.statistics:
        catch = overall(results, None).set_index("rule")["catch"]
        closed |= set(catch.index[catch < _NEXT_TO_NOTHING * catch.median()])
    return closed if len(results.rules) - len(closed) > 1 else set()


def count_note(results: StoredResults, shown: list[str]) -> str:
    total = len(results.rules)
    return f" ({len(shown)} of {total:,} rules)" if len(shown) < total else ""


def shades(results: StoredResults, table: pd.DataFrame) -> pd.DataFrame:
    """From 0 for the worst rule on each statistic to 1 for the best; NaN if there is no order.

    `table` is indexed by rule. A closed fishery is left unshaded, and out of the scale.
    """
    scaled, whole = {}, table.index
    table = table[~whole.isin(closed_rules(results))]
    for name, record in results.study.statistics.items():
        finite = table[name].replace([np.inf, -np.inf], np.nan)
        low, span = finite.min(), finite.max() - finite.min()
        # Differences that rounding would hide are not worth a colour.
        visible = record.better and span > max(0.005 * finite.abs().max(), 5e-4)
        position = ((table[name] - low) / span).clip(0, 1) if visible else table[name] * np.nan
        scaled[name] = 1 - position if record.better == "lower" else position
    return pd.DataFrame(scaled).reindex(whole)
