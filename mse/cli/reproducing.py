"""`mse reproduce`."""

import inspect
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from mse.cli.finding import installed, namespace
from mse.comparison import Comparison
from mse.data.text_tables import as_text
from mse.errors import InputError


@dataclass(frozen=True)
class Result:
    """The figures of one section that share their independence. They count once."""

    section: str
    independent: bool
    figures: list[Comparison]

    @property
    def verdict(self) -> str:
        if not all(figure.passes for figure in self.figures):
            return "out of tolerance"
        is_checked = any(figure.allowed is not None for figure in self.figures)
        return "within tolerance" if is_checked else "only shown"

    def __str__(self) -> str:
        reasons = " ".join(dict.fromkeys(figure.reason for figure in self.figures)).strip()
        kind = "Independent" if self.independent else "Not independent"
        table = as_text(pd.DataFrame(map(_cells, self.figures)), most_rows=len(self.figures))
        why = reasons or "No reason is given."
        return f"{self.section}: {self.verdict}\n{kind}. {why}\n{table}"


def results_of(figures: list[Comparison]) -> list[Result]:
    grouped: dict[tuple[str, bool], list[Comparison]] = {}
    for figure in figures:
        grouped.setdefault((figure.section, figure.independent), []).append(figure)
    return [Result(*key, members) for key, members in grouped.items()]


def tally(results: list[Result]) -> str:
    """The headline, which counts only independent results, and then the rest."""
    lines = []
    for independent, label in {True: "Independent results", False: "Not independent"}.items():
        counts = Counter(each.verdict for each in results if each.independent == independent)
        verdicts = ("within tolerance", "out of tolerance", "only shown")
        lines.append(f"{label}: {', '.join(f'{counts[v]} {v}' for v in verdicts)}.")
    return "\n".join(lines)


def reproduce_command(name: str | None) -> bool:
    """Print every comparison, and return whether all are within tolerance."""
    results: list[Result] = []
    for source in [name] if name else installed():
        defined = namespace(source)
        if "reproduce" not in defined:
            if name:
                raise InputError(f"{name} has no published figures to reproduce.")
            continue
        print(f"== {source}: {inspect.getdoc(defined['reproduce']) or ''}")
        for result in results_of(defined["reproduce"]()):
            print(f"\n{result}")
            results.append(result)
        print()
    print(tally(results))
    return all(result.verdict != "out of tolerance" for result in results)


def _cells(row: Comparison) -> dict[str, str]:
    def figure(value: float) -> str:
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    allowed = "" if row.absolute is None else f"{row.absolute:g}"
    if row.relative is not None:
        allowed = f"{row.relative:.0%}"
    verdict = ("ok" if allowed else "") if row.passes else "MISS"
    figures = {"published": figure(row.published), "computed": figure(row.computed)}
    return {"": row.quantity, **figures, "tolerance": allowed, " ": verdict}
