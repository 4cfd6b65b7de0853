"""Which statistics, rules and reference points to show, when the user has not said."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.errors import InputError, require_type
from mse.statistics.msy import STILL_RISES, uses_msy
from mse.statistics.regional import InRegion
from mse.statistics.stock import describe_level
from mse.summaries import choosing
from mse.summaries.futures import shares_of, weighted_quantiles
from mse.summaries.stored import Names, StoredResults, select
from mse.summaries.tables import labels_for, summary_table

_NEXT_TO_NOTHING = 0.1  # of the median rule's catch
_ALWAYS_DRAWN = ("reference", "bmsy", "blim")
_MOST_LEVELS = 4
ALL_DRAWN = 20  # with up to this many rules, no figure leaves one out
_MOST_NAMED = 40  # more rules than this outside any grid are a search, written as a loop
_FEWEST_SEARCHED = 4
_STATUS_QUO = re.compile(r"status[\W_]*quo", re.IGNORECASE)
# White to darkest spans at least this many standard errors, and this much of a chance or a figure.
_SCALE_IN_ERRORS, _LEAST_CHANCE, _LEAST_SHARE = 12, 0.1, 0.25


def check_results(results: object) -> None:
    require_type(results, StoredResults, "A plot's first argument", "what mse.run returns")


def models_to_show(results: StoredResults, operating_model: Names) -> list[str]:
    """Those named; by default the reference set, or the first model if there is none."""
    check_results(results)
    if operating_model is None or (isinstance(operating_model, str) and not operating_model):
        return results.study.models_to_judge
    models = select("operating model", operating_model, results.operating_models)
    if not models:
        raise InputError("Name at least one operating model.")
    return list(dict.fromkeys(models))


def models_and_rules(
    results: StoredResults, operating_model: Names, rules: Names, most: int
) -> tuple[list[str], list[str]]:
    """What a plot shows."""
    return models_to_show(results, operating_model), rules_to_show(results, rules, most)


def models_in_words(results: StoredResults, models: Sequence[str]) -> str:
    """For a title."""
    study = results.study
    if len(models) == 1:
        return models[0] + (" (robustness trial)" if study.models[models[0]].robustness else "")
    if set(models) == set(study.reference_set):
        return f"Reference set of {len(models):,} models, pooled by weight"
    return f"{len(models):,} of {len(study.models):,} models, pooled by weight"


def title(results: StoredResults, models: Sequence[str], shown: list[str]) -> str:
    return models_in_words(results, models) + count_note(results, shown)


def overall(results: StoredResults, model: Names, errors: bool = False) -> pd.DataFrame:
    """One row per rule: for one model or several, or by default for the reference set."""
    models = models_to_show(results, model)
    if model is None and results.study.reference_set:
        return summary_table(results, combined=True, errors=errors)
    endings = ("", "_se") if errors else ("",)
    columns = [name + ending for name in results.study.statistics for ending in endings]
    rows = [results.figures(rule, models) for rule in results.rules]
    figures = pd.DataFrame(rows, columns=[*columns, "fallbacks"])
    if not figures["fallbacks"].any():
        del figures["fallbacks"]
    table = pd.concat([labels_for(results.study, list(figures)), figures], axis=1)
    if len(models) == 1 and "operating_model" not in table:
        table.insert(0, "operating_model", models[0])
    return table


def main_pair(results: StoredResults) -> tuple[str, str] | None:
    """Catch and the performance standard; failing that, what rules were tuned to, or risk."""
    check_results(results)
    study = results.study
    ranked, records = choosing.ranked(study.statistics), study.statistics
    standards = {*study.at_least, *study.at_most}
    tuned = {name for rule in study.rules.values() for name in rule.tuned_to}

    def unlike_catch(name: str) -> tuple[bool, ...]:
        is_catch = "catch" in f"{name} {records[name].label}".lower() and records[name].unit == "t"
        return (
            name != "catch",
            not (is_catch and records[name].better == "higher"),
            name in standards,
        )

    def unlike_standard(name: str) -> tuple[bool, ...]:
        is_risk = name.startswith("risk")
        return name not in standards, name not in tuned, not is_risk, not records[name].threshold

    if len(ranked) < 2:
        return None
    first = min(ranked, key=unlike_catch)
    return first, min((name for name in ranked if name != first), key=unlike_standard)


def frontier(results: StoredResults, table: pd.DataFrame, pair: tuple[str, str]) -> pd.DataFrame:
    """The rows that no other beats on both statistics, in order of the first."""
    scores = choosing.scores(table, results.study.statistics, pair)
    return table[choosing.on_frontier(scores)].sort_values(pair[0], kind="stable")


def rules_to_show(results: StoredResults, rules: Names, most: int) -> list[str]:
    """Those asked for; else all, up to 20; else about `most`, in the study's order.

    These are the `named_rules`, some along the frontier of those that pass, and some that fail.
    """
    check_results(results)
    chosen = select("rule", rules, results.rules)
    if not chosen:
        raise InputError("Name at least one rule.")
    if rules is not None or len(chosen) <= max(most, ALL_DRAWN):
        return chosen
    named, study, table = named_rules(results), results.study, overall(results, None)
    room = max(most - len(named), _FEWEST_SEARCHED)
    table = table[~table["rule"].isin(named)]
    misses = choosing.misses(table, study.at_least, study.at_most)
    passing = table[misses == 0]
    failing = list(table["rule"].iloc[np.argsort(misses, kind="stable")[len(passing) :]])
    shown = _spread(failing, max(room // 4, 1, room - len(passing)))
    if (pair := main_pair(results)) and len(passing):
        shown += _spread(list(frontier(results, passing, pair)["rule"]), room - len(shown))
    shown += _spread([rule for rule in passing["rule"] if rule not in shown], room - len(shown))
    return [rule for rule in chosen if rule in shown or rule in named]


def named_rules(results: StoredResults) -> list[str]:
    """Those that a figure of a search always shows: the status quo, and rules outside any grid."""
    records = {rule: results.study.rules[rule] for rule in results.rules}
    outside = {rule for rule, record in records.items() if not record.parameters}
    named = outside if len(outside) <= _MOST_NAMED else set()
    by_name = [rule for rule in records if _STATUS_QUO.search(rule)]
    named |= set(by_name if len(by_name) <= ALL_DRAWN else by_name[:1])
    for rule, record in records.items():  # one that keeps the TAC, whatever it is called
        if record.shape and np.allclose(record.shape["limits"], record.shape["tac"], rtol=1e-4):
            named.add(rule)
            break
    return [rule for rule in records if rule in named]


def _spread(rules: list[str], count: int) -> list[str]:
    """Up to `count`, evenly from the first to the last."""
    places = np.linspace(0, len(rules) - 1, min(count, len(rules))).round().astype(int)
    return [rules[at] for at in places]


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
    """From 0 for the worst rule on each statistic up to 1; NaN if there is nothing to tell apart.

    The best reaches 1 only if its lead is far beyond simulation noise, and large enough to matter.
    `table` is indexed by rule, with the `_se` columns; without them, the reference set's are used.
    A closed fishery is left unshaded, and out of the scale.
    """
    scaled, whole = {}, table.index
    table = table[~whole.isin(closed_rules(results))]
    errors = table
    if not all(f"{name}_se" in table for name in results.study.statistics):
        errors = overall(results, None, errors=True).set_index("rule").reindex(table.index)
    for name, record in results.study.statistics.items():
        finite = table[name].replace([np.inf, -np.inf], np.nan)
        span, size = finite.max() - finite.min(), finite.abs().max()
        error = np.nan_to_num(errors[f"{name}_se"].max())
        least = _LEAST_CHANCE if record.percent else _LEAST_SHARE * size
        lead = (
            finite.max() - table[name] if record.better == "lower" else table[name] - finite.min()
        )
        # Differences that noise or rounding could make are not worth a colour.
        visible = record.better and span > max(2 * error, 0.005 * size, 5e-4)
        scale = max(span, _SCALE_IN_ERRORS * error, least) if visible else np.nan
        scaled[name] = (lead / scale).clip(0, 1)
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


def pooled_levels(results: StoredResults, models: Sequence[str], series: str) -> dict[str, float]:
    """The `levels_for` that all these models have, each as its median by weight."""
    by_model, shares = [levels_for(results, m, series) for m in models], shares_of(results, models)
    found = {}
    for name in (name for name in by_model[0] if all(name in own for own in by_model)):
        levels = np.array([[own[name] for own in by_model]])
        words = name if np.allclose(levels, levels[0, 0]) else f"{name} (median of the models)"
        found[words] = weighted_quantiles(levels, shares, [0.5]).item()
    return found
