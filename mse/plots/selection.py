"""Which statistics, rules and reference points to show, when the user has not said."""

import numpy as np
import pandas as pd

from mse.errors import InputError, require_type
from mse.statistics.msy import STILL_RISES, uses_msy
from mse.statistics.regional import InRegion
from mse.statistics.stock import describe_level
from mse.summaries import choosing
from mse.summaries.stored import Names, StoredResults, select
from mse.summaries.tables import summary_table

_NEXT_TO_NOTHING = 0.1  # of the median rule's catch
_ALWAYS_DRAWN = ("reference", "bmsy", "blim")
_MOST_LEVELS = 4


def check_results(results: object) -> None:
    require_type(results, StoredResults, "A plot's first argument", "what mse.run returns")


def model_and_rules(
    results: StoredResults, operating_model: str | None, rules: Names, most: int
) -> tuple[str, list[str]]:
    """What a plot of one model shows."""
    shown = rules_to_show(results, rules, most)
    return results.study.one_model(operating_model), shown


def overall(results: StoredResults, model: str | None, errors: bool = False) -> pd.DataFrame:
    """One row per rule: for one model, or by default for the reference set."""
    check_results(results)
    if model is None and results.study.reference_set:
        return summary_table(results, combined=True, errors=errors)
    table = summary_table(results, errors=errors)
    is_wanted = table["operating_model"] == results.study.one_model(model)
    return table[is_wanted].reset_index(drop=True)


def main_pair(results: StoredResults) -> tuple[str, str] | None:
    """Catch and risk, or the nearest that the study has."""
    check_results(results)
    ranked = choosing.ranked(results.study.statistics)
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


def shows_msy(results: StoredResults, model: str) -> bool:
    """Whether to draw a model's MSY levels unasked. Those made on demand wait for a statistic."""
    known = results.hindcast(model).references
    return STILL_RISES not in known or uses_msy(results.study.statistics.values())


def levels_for(results: StoredResults, model: str, series: str) -> dict[str, float]:
    """By name in words, in the median draw: the model's own levels, and those of the statistics."""
    kind, _, region = series.partition("_")
    regions = results.study.models[model].regions
    if kind not in ("biomass", "depletion") or region not in ("", *regions):
        return {}
    known = results.hindcast(model).references
    known = InRegion(known, region) if region else known
    wanted = [(name, 1.0) for name in _ALWAYS_DRAWN if name != "bmsy" or shows_msy(results, model)]
    for record in results.study.statistics.values():
        # A level in tonnes belongs to the region that its statistic is about.
        if record.level and (record.level[0] or record.region == region):
            wanted.append((record.level[0], record.level[1]))
    if kind == "depletion" and "unfished" not in known:
        return {}
    scale = known["unfished"] if kind == "depletion" else 1.0
    found = {}
    for name, fraction in wanted:
        if not name or name in known:
            words = describe_level(name, fraction) if name else f"the limit of {fraction:,g}"
            found[words] = float(np.median(fraction * known.get(name, 1.0) / scale))
    return dict(list(found.items())[:_MOST_LEVELS])
