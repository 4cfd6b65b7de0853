"""report.html: one file, which needs no network, and reads and prints without its scripts."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from mse import plots
from mse.caching.fingerprint import fingerprint
from mse.data.files import write_atomically
from mse.data.writing import as_markdown, write_table
from mse.fitting.health import NOT_CHECKED
from mse.plots import selection
from mse.plots.rules import estimates_if_any, kept_shapes
from mse.plots.selection import shows_msy
from mse.plots.through_time import fitted_indices, has_msy_levels
from mse.reporting import tables
from mse.reporting.conclusions import Conclusions
from mse.reporting.explorable import page_data, page_script
from mse.statistics.regional import regional
from mse.storage.study import ModelRecord
from mse.summaries import wording
from mse.summaries.stored import StoredResults
from mse.summaries.tables import footnotes, summary_table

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
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template("report.html").render(_contents(results, summary))
    write_atomically(folder / "report.html", page.encode())
    write_table(summary, folder / "summary.xlsx")
    markdown = as_markdown(summary_table(results), footnotes(results.study))
    write_atomically(folder / "summary.md", markdown)
    return folder / "report.html"


def _contents(results: StoredResults, summary: pd.DataFrame) -> dict[str, Any]:
    study, shown = results.study, selection.rules_to_show(results, None, _MOST_RULES)
    overall, conclusions = selection.overall(results, None, errors=True), Conclusions(results)
    kept = results.operating_models if study.keep_trajectories else []
    pictured = sorted(kept, key=lambda model: study.models[model].robustness)[:_MOST_MODELS]
    in_reference = [model for model in pictured if model in study.reference_set] or pictured
    spans = {f"{years[0]}-{years[-1]}" for years in map(results.projected_years, study.models)}
    by_model = summary.groupby("operating_model", sort=False) if len(study.models) > 1 else ()
    return {
        "study": study,
        "span": " and ".join(sorted(spans)),
        "shown": shown,
        "rule_count": len(results.rules),
        "most_models": _MOST_MODELS,
        "on_standards": conclusions.on_standards(),
        "sacrifices": conclusions.sacrifices(),
        "on_noise": conclusions.on_noise(),
        "fallbacks": wording.on_fallbacks(_most_fallbacks(results.fallbacks())),
        "has_standards": bool(conclusions.standards),
        "headings": {name: wording.heading(record) for name, record in study.statistics.items()},
        "comparison": tables.scorecard(results, overall, shown),
        "by_model": {model: tables.scorecard(results, rows, shown) for model, rows in by_model},
        "errors": tables.largest_errors(results, overall),
        "breakdowns": tables.breakdowns(results, shown),
        **_pictures(results, shown, in_reference),
        "health": _shared_first({n: m.health or [NOT_CHECKED] for n, m in study.models.items()}),
        "health_notes": list(
            {line: None for m in study.models.values() for line in m.health_notes}
        ),
        "assumptions": _shared_first({name: _assumptions(m) for name, m in study.models.items()}),
        "data": page_data(results, shown),
        "plotly": get_plotlyjs(),
        "script": page_script(),
    }


def _pictures(results: StoredResults, shown: list[str], models: list[str]) -> dict[str, Any]:
    """`models` are those whose trajectories are drawn."""
    study = results.study
    # Cases that differ only in the future share one fit.
    pasts = {fingerprint(results.hindcast(m).series["biomass"]): m for m in reversed(study.models)}
    fitted = [model for model in study.models if model in pasts.values()]
    fits = (fitted_indices(results, model) for model in fitted[:_MOST_MODELS])
    can_trade = selection.main_pair(results) and len(results.rules) > 1
    shapes = kept_shapes(results, shown)

    def fans(model: str, region: str) -> str:
        series = [regional(name, region) for name in ("biomass", "catch")]
        return _image(plots.projections(results, series=series, operating_model=model))

    return {
        "trade_off": _image(plots.trade_off(results)) if can_trade else None,
        "distributions": _image(plots.distributions(results)),
        "projections": [(m, fans(m, r)) for m in models for r in study.models[m].regions or [""]],
        "shapes": shapes and _image(shapes),
        "shapeless": wording.quoted(rule for rule in shown if not study.rules[rule].shape),
        "kobe": {
            model: _image(plots.kobe(results, operating_model=model))
            for model in models
            if has_msy_levels(results, model) and shows_msy(results, model)
        },
        "estimates": [_image(figure) for m in models if (figure := estimates_if_any(results, m))],
        "fits": [_image(figure) for figure in fits if figure],
    }


def _image(figure: Any) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figure.svg()).decode()


def _most_fallbacks(table: pd.DataFrame) -> pd.DataFrame:
    """For the rules that fell back most, the rows of the model on which each did so most."""
    worst = table.sort_values("fallbacks", ascending=False, kind="stable").drop_duplicates("rule")
    return worst.head(_MOST_RULES)[["operating_model", "rule"]].merge(table)


def _assumptions(model: ModelRecord) -> list[str]:
    notes = [note for note in model.notes if note not in model.health]
    about = filter(None, [model.description, f"Biomass here: {model.biomass_meaning}."])
    return [*about, *notes, *model.conditions]


def _shared_first(notes: dict[str, list[str]]) -> dict[str, list[str]]:
    """By heading: notes that every model shares come once, and then each model's own."""
    shared = [note for note in next(iter(notes.values())) if all(note in n for n in notes.values())]
    own = {f"Model: {name}": [n for n in notes[name] if n not in shared] for name in notes}
    return {heading: items for heading, items in {"": shared, **own}.items() if items}
