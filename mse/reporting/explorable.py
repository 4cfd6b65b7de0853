"""The data that the page's controls work on. It has only lists, never users' text as a key."""

import json
import math
from importlib import resources
from typing import Any

from mse.data.text_tables import decimals_for
from mse.plots import selection
from mse.reporting.read_once import ReadOnce
from mse.reporting.view_pictures import ALL_SERIES, MAIN_SERIES, picture_data
from mse.reporting.views import factors_of, filtered_views, whole_views
from mse.summaries import choosing, verdicts
from mse.summaries.stored import StoredResults
from mse.summaries.wording import heading

_SCRIPTS = ("shared", "standards", "table", "trade_off", "panels", "pictures", "controls")
# With Plotly's 5 MB, these keep the file under about 15 MB.
_MOST_BYTES, _MOST_FIGURES = 8_000_000, 350_000
# Each filtered view reads its models again. These are counts of models times rules.
_MOST_READS_FOR_TABLES, _MOST_READS_FOR_PICTURES = 40_000, 10_000
_MOST_DRAWN, _DRAWN_FIRST = 40, 12
_NO_ROOM = "To keep this file small, it has no pictures of the futures for this choice."
_FEWER_SERIES = "To keep this file small, it projects only biomass and catch for this choice."


def page_script() -> str:
    """The scripts in explore/, as one that leaves no names behind."""
    folder = resources.files("mse.reporting") / "explore"
    parts = [(folder / f"{name}.js").read_text("utf-8") for name in _SCRIPTS]
    return "\n".join(['"use strict";', "(() => {", *parts, "})();"])


def page_data(results: StoredResults, shown: list[str]) -> dict[str, Any]:
    """`shown` are the rules of the printed page. Rules and models go by their positions."""
    study, rules = results.study, results.rules
    names, closed = list(study.statistics), selection.closed_rules(results)
    overall = selection.overall(results, None)
    first = set(selection.rules_to_show(results, None, _DRAWN_FIRST))
    wanted = set(rules) if len(rules) <= _MOST_DRAWN else first | set(shown)
    places = {model: at for at, model in enumerate(study.models)}
    views = _views(ReadOnce(results), [rule for rule in rules if rule in wanted])
    return {
        "statistics": [
            {
                "heading": heading(record),
                "definition": record.definition,
                "better": record.better,
                "percent": record.percent,
                "unit": record.unit,
                "decimals": decimals_for(overall[name]),
                "is_pooled_median": record.across == "pooled median",
            }
            for name, record in study.statistics.items()
        ],
        "rules": rules,
        "details": [_details(results, rule) for rule in rules],
        "tuned_to": [
            [[names.index(n), to] for n, to in study.rules[rule].tuned_to.items() if n in names]
            for rule in rules
        ],
        "closed": [at for at, rule in enumerate(rules) if rule in closed],
        "drawn": [at for at, rule in enumerate(rules) if rule in wanted],
        "drawn_first": [at for at, rule in enumerate(rules) if rule in first],
        "standards": [
            [names.index(s.name), s.is_ceiling, s.bound] for s in verdicts.standards_in(study)
        ],
        "z": choosing.Z_95,
        "rounding": choosing.ROUNDING,
        "tuned_within": [verdicts.TUNED_WITHIN_ERRORS, verdicts.TUNED_WITHIN_SHARE],
        "axes": [names.index(n) for n in selection.main_pair(results) or (names[0], names[-1])],
        "weights": [model.weight for model in study.models.values()],
        "factors": [factor._asdict() for factor in factors_of(study)],
        "choices": [
            {"title": _title(results, models), "models": [places[model] for model in models]}
            for models in whole_views(study)
        ],
        "views": [view | {"models": [places[m] for m in view["models"]]} for view in views],
    }


def _title(results: StoredResults, models: list[str]) -> str:
    if len(models) > 1:
        return f"The reference set: {len(models):,} models, by weight"
    return models[0] + (" (robustness trial)" if results.study.models[models[0]].robustness else "")


def _views(results: ReadOnce, drawn: list[str]) -> list[dict[str, Any]]:
    """As many as there is room for. Single models come before filters, and tables first of all."""
    study, count = results.study, len(results.rules)
    whole = whole_views(study)
    sets = [*whole, *filtered_views(study, _MOST_READS_FOR_TABLES // count)]
    most = max(_MOST_FIGURES // (count * len(study.statistics)), 1)
    views: list[dict[str, Any]] = []
    room = _MOST_BYTES
    for models in sets[:most]:
        views.append(_table(results, models) | {"lacking": _NO_ROOM})
        room -= _size(views[-1])
        if room < 0:
            break
    series: tuple[str, ...] = ALL_SERIES
    reads, size = _MOST_READS_FOR_PICTURES, 0
    for at, view in enumerate(views):
        reads -= len(view["models"]) * len(drawn) if at >= len(whole) else 0
        if size > max(room, 0) or reads < 0:
            break
        view |= (pictures := picture_data(results, view["models"], drawn, series))
        size = _size(pictures)
        room -= size
        if series == MAIN_SERIES and view["futures"]:
            view["lacking"] = f"{view['lacking']} {_FEWER_SERIES}".strip()
        if at == 0 and size * (len(views) - 1) > room:
            series = MAIN_SERIES
    return views


def _size(part: dict[str, Any]) -> int:
    return len(json.dumps(part, separators=(",", ":")))


def _table(results: StoredResults, models: list[str]) -> dict[str, Any]:
    rows, names = [results.figures(r, models) for r in results.rules], results.study.statistics
    return {
        "models": models,
        "is_reference_set": models == results.study.reference_set,
        "columns": [[_figure(row[name]) for row in rows] for name in names],
        "errors": [[_plain(row[f"{name}_se"], 6) for row in rows] for name in names],
    }


def _details(results: StoredResults, rule: str) -> str:
    record = results.study.rules[rule]
    texts = {n: f"{v:.6g}" if isinstance(v, float) else v for n, v in record.parameters.items()}
    parameters = ", ".join(f"{name}={text}" for name, text in texts.items())
    if record.in_words:
        return record.in_words
    if parameters:
        return "" if parameters in rule else parameters
    return record.description[:240]


def _figure(value: float) -> float | str:
    """Shortened, unless its last digits could decide how it rounds, or if it meets a standard."""
    short = _plain(value, 8)
    return float(value) if math.isfinite(value) and short == _plain(value, 6) else short


def _plain(value: float, digits: int) -> float | str:
    """JSON has no infinity or NaN, so those go as the words that JavaScript reads as them."""
    if math.isfinite(value):
        return float(f"{value:.{digits}g}")
    return {math.inf: "Infinity", -math.inf: "-Infinity"}.get(value, "NaN")
