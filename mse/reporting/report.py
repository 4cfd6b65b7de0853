"""report.html: one file, which needs no network, and reads and prints without its scripts."""

from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs

from mse.data.files import write_atomically
from mse.data.writing import as_markdown, write_table
from mse.plots import selection
from mse.reporting import model_notes, opening, tables
from mse.reporting.breakdowns import breakdowns
from mse.reporting.conclusions import Conclusions
from mse.reporting.explorable import page_data, page_script
from mse.reporting.pages import write_page
from mse.reporting.pictures import pictures_of
from mse.summaries import wording
from mse.summaries.stored import StoredResults
from mse.summaries.tables import footnotes, summary_table

_MOST_RULES, _MOST_ALERTS = 20, 4


def write_report(results: StoredResults, folder: Path) -> Path:
    summary = summary_table(results, errors=True)
    write_table(summary, folder / "summary.csv")
    write_page(folder / "report.html", "report.html", _contents(results))
    write_table(summary, folder / "summary.xlsx")
    markdown = as_markdown(summary_table(results), footnotes(results.study))
    write_atomically(folder / "summary.md", markdown)
    return folder / "report.html"


def _contents(results: StoredResults) -> dict[str, Any]:
    study, shown = results.study, selection.rules_to_show(results, None, _MOST_RULES)
    conclusions, alerts = Conclusions(results), opening.alerts(results)
    figures, grid = conclusions.figures, tables.Grid(conclusions.figures, shown)
    headings = {name: wording.heading(record) for name, record in study.statistics.items()}
    return {
        "study": study,
        "shown": shown,
        "rule_count": len(results.rules),
        "question": opening.question(conclusions),
        "words": opening.in_words(results, shown),
        "leading_words": opening.in_words(results, opening.leading(conclusions, shown)),
        "findings": conclusions.findings(),
        "alerts": alerts[:_MOST_ALERTS],
        "more_alerts": alerts[_MOST_ALERTS:],
        "health_notes": list({n: None for m in study.models.values() for n in m.health_notes}),
        "has_standards": bool(figures.standards),
        "headings": headings,
        "verdicts": figures.verdicts,
        "comparison": tables.scorecard(figures, shown),
        "grid": grid.in_brief(),
        "grid_statistics": " / the ".join(
            wording.in_sentence(headings[n]) for n in grid.statistics
        ),
        "trial_count": len(grid.trials),
        "most_trials": tables.MOST_TRIALS,
        **pictures_of(results, shown),
        "sacrifices": conclusions.sacrifices(),
        "on_noise": conclusions.on_noise(),
        "breakdowns": breakdowns(figures, shown),
        "every_model": grid.every_model(),
        "model_roles": model_notes.roles(study),
        "health": model_notes.health(study),
        "errors": tables.largest_errors(results, figures.table),
        "assumptions": model_notes.assumptions(study),
        "data": page_data(results, shown),
        "plotly": get_plotlyjs(),
        "script": page_script(),
    }
