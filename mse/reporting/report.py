"""report.html: one file, which needs no network and no scripts."""

from __future__ import annotations

import base64
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from mse import plots
from mse.data.writing import as_markdown, write_table
from mse.fitting.health import NOT_CHECKED
from mse.plots import selection
from mse.plots.assessments import estimates_if_any
from mse.plots.comparisons import SHADING
from mse.plots.through_time import fitted_indices, has_msy_levels
from mse.summaries.fleets import FLEET_COLUMNS, fleet_table
from mse.summaries.stored import StoredResults
from mse.summaries.tables import footnotes, summary_table
from mse.support.files import write_atomically
from mse.support.fingerprint import fingerprint
from mse.support.text_tables import rounded

_MOST_RULES, _MOST_MODELS = 20, 8


def write_report(results: StoredResults, folder: Path) -> Path:
    summary = summary_table(results, errors=True)
    write_table(summary, folder / "summary.csv")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(_contents(results, summary))
    write_atomically(folder / "report.html", page.encode())
    write_table(summary, folder / "summary.xlsx")
    markdown = as_markdown(summary_table(results), footnotes(results.study))
    write_atomically(folder / "summary.md", markdown)
    return folder / "report.html"


def _contents(results: StoredResults, summary: pd.DataFrame) -> dict[str, Any]:
    study, shown = results.study, selection.rules_to_show(results, None, _MOST_RULES)
    overall = selection.overall(results, None, errors=True)
    pictured = (study.reference_set or results.operating_models)[:_MOST_MODELS]
    spans = {f"{years[0]}-{years[-1]}" for years in map(results.projected_years, study.models)}
    by_model = summary.groupby("operating_model", sort=False) if len(study.models) > 1 else ()
    # Cases that differ only in the future share one fit.
    pasts = {fingerprint(results.hindcast(m).series["biomass"]): m for m in reversed(study.models)}
    fitted = [model for model in study.models if model in pasts.values()]
    fits = (fitted_indices(results, model) for model in fitted[:_MOST_MODELS])
    can_trade = selection.main_pair(results) and len(results.rules) > 1
    return {
        "study": study,
        "span": " and ".join(sorted(spans)),
        "shown": shown,
        "rule_count": len(results.rules),
        "comparison": _shaded(results, overall, shown),
        "errors": rounded(1.96 * overall[[f"{n}_se" for n in study.statistics]].agg(["max"])).iloc[
            0
        ],
        "by_model": {model: _shaded(results, rows, shown) for model, rows in by_model},
        "fallbacks": _fallbacks(summary),
        "trade_off": _image(plots.trade_off(results)) if can_trade else None,
        "distributions": _image(plots.distributions(results)),
        "projections": {
            model: _image(plots.projections(results, operating_model=model))
            for model in (pictured if study.keep_trajectories else ())
        },
        "kobe": {
            model: _image(plots.kobe(results, operating_model=model))
            for model in (pictured if study.keep_trajectories else ())
            if has_msy_levels(results, model)
        },
        "estimates": [
            _image(figure)
            for model in (pictured if study.keep_trajectories else ())
            if (figure := estimates_if_any(results, model))
        ],
        "fleets": _fleets(results, shown),
        "fits": [_image(figure) for figure in fits if figure],
        "most_models": _MOST_MODELS,
        "health": _shared_first(
            {name: model.health or [NOT_CHECKED] for name, model in study.models.items()}
        ),
        "assumptions": _assumptions(results),
    }


def _image(figure: Any) -> str:
    return "data:image/png;base64," + base64.b64encode(figure.png()).decode()


def _shaded(results: StoredResults, table: pd.DataFrame, rules: list[str]) -> dict[str, Any]:
    """For each rule, its cells as (text, background)."""
    table = table.set_index("rule").loc[rules]
    texts, shades = (
        rounded(table[list(results.study.statistics)]),
        selection.shades(results, table),
    )
    return {
        rule: [
            (text, to_hex(SHADING(np.nan_to_num(shades.loc[rule, name]))))
            for name, text in row.items()
        ]
        for rule, row in texts.iterrows()
    }


def _fleets(results: StoredResults, rules: list[str]) -> dict[str, dict[str, pd.DataFrame]]:
    """For each model with several fleets, a table of text by fleet and rule for each amount."""
    several = [name for name, model in results.study.models.items() if len(model.fleets) > 1]
    if not (several and results.study.keep_trajectories):
        return {}
    table = fleet_table(results, rules).set_index(["operating_model", "fleet", "rule"])
    found = {}
    for model in several[:_MOST_MODELS]:
        amounts = table.xs(model)[list(FLEET_COLUMNS[1:])]
        found[model] = {
            kind: tonnes.unstack(sort=False).map("{:,.0f}".format)
            for kind, tonnes in amounts.items()
            if kind == "catch" or tonnes.max() >= 0.5
        }
    return found


def _fallbacks(summary: pd.DataFrame) -> dict[str, float]:
    if "fallbacks" not in summary:
        return {}
    counts = summary.groupby("rule", sort=False)["fallbacks"].max()
    return dict(counts[counts > 0].nlargest(_MOST_RULES))


def _assumptions(results: StoredResults) -> dict[str, list[str]]:
    return _shared_first(
        {
            name: [
                f"Biomass here: {model.biomass_meaning}.",
                *(note for note in model.notes if note not in model.health),
                *model.conditions,
            ]
            for name, model in results.study.models.items()
        }
    )


def _shared_first(notes: dict[str, list[str]]) -> dict[str, list[str]]:
    """By heading: notes that every model shares come once, and then each model's own."""
    shared = [note for note in next(iter(notes.values())) if all(note in n for n in notes.values())]
    own = {
        f"Model: {name}": [note for note in each if note not in shared]
        for name, each in notes.items()
    }
    return {heading: items for heading, items in {"": shared, **own}.items() if items}
