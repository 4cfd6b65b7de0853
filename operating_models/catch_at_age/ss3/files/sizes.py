"""The memory that imports will take, worked out from the runs' dimensions before they start."""

import bisect
import re
from collections.abc import Sequence
from typing import NamedTuple

from mse.parallel.memory import numbers_that_fit, refuse_if_too_large
from operating_models.catch_at_age.ss3.files.report import Report
from operating_models.catch_at_age.ss3.files.uncertainty import Uncertainty, most_draws

_GROWTH = "NatM|L_at_|VonBert|Richards|Age_K|CV_|SD_|Wtlen|Mat|Eggs|FracFemale"
_MARGIN = 1.1  # over the measured peaks that the counts below were checked against
_STOCK_SERIES = 13  # SSB, recruits, F and so on, and the draws that they came from
_PER_CHARACTER = 0.6  # numbers' worth of memory taken in reading the report
_SPARE = 0.95  # so that the advised number still fits when it is tried


class Size(NamedTuple):
    """In numbers of 8 bytes. `kept` stays with the model, and `working` is freed again."""

    reading: float
    kept_per_draw: float
    working_per_draw: float
    most_draws: float

    def kept(self, draws: int) -> float:
        return _MARGIN * self.kept_per_draw * min(draws, self.most_draws)

    def working(self, draws: int) -> float:
        """Enough too for the copy of the model that is sent by a worker, or cached."""
        per_draw = max(self.working_per_draw, self.kept_per_draw)
        return self.reading + _MARGIN * per_draw * min(draws, self.most_draws)


def size_of(report: Report, uncertainty: Uncertainty) -> Size:
    """A layout that is not known gives a small size, and is refused by the import itself."""
    # Area, growth pattern, sex, birth season, settlement, platoon, morph, year and season.
    numbers = report.section("NUMBERS_AT_AGE")
    rows = re.findall(r"\n *(\d+) +(?:\d+ +)*?(\d+) +(-?\d+) +(\d+) +\S+ +B +TIME", numbers)
    areas, groups, years, seasons = [len(set(each)) for each in zip(*rows, strict=True)] or [1] * 4
    ages = re.search(r"Era +([\d ]+)", numbers)
    cells = groups * (len(ages[1].split()) if ages else 1)
    fleets = report.section("TIME_SERIES").count("dead(B):")
    indices = _indices(report)
    kept = areas * cells
    kept += years * (_STOCK_SERIES + 2 * fleets + 2 * areas * (areas > 1) + indices)
    working = years * (22 + 2 * (seasons * fleets + fleets + indices))
    estimated = report.parameters.index[report.parameters["Phase"] > 0].tolist()
    if _draws_parameters(report, uncertainty):
        if any(re.match(_GROWTH, label) for label in estimated):  # fecundity has a table a draw
            kept, working = kept + 2 * cells, working + 2 * years * cells
        if any(label.startswith("NatM") for label in estimated):
            kept, working = kept + 2 * seasons * cells, working + 4 * seasons * years * cells
    return Size(_PER_CHARACTER * len(report.text), kept, working, most_draws(report, uncertainty))


def _indices(report: Report) -> int:
    """One for each fleet and season that has any."""
    rows = [line.split() for line in report.section("INDEX_2").split("\n")]
    header = next((row for row in rows if row[:1] == ["Fleet"] and "Seas" in row), ["Seas"])
    season = header.index("Seas")
    return len({(row[0], row[season]) for row in rows if len(row) > season and row[0][0].isdigit()})


def _draws_parameters(report: Report, uncertainty: Uncertainty) -> bool:
    has_files = any(map(report.beside, ("covar.sso", "derived_posteriors.sso")))
    return has_files and uncertainty not in ("standard_errors", "none")


def refuse_too_many_draws(sizes: Sequence[Size], draws: int) -> None:
    """All the runs are held together, and at least one is being worked on."""

    def needed(count: int) -> float:
        return sum(s.kept(count) for s in sizes) + max(s.working(count) for s in sizes)

    room = numbers_that_fit(needed(draws))
    if needed(draws) <= room:
        return
    most = bisect.bisect(range(1, draws), _SPARE * room, key=needed)
    rounded = most - most % 10 ** max(len(str(most)) - 2, 0)
    runs = "this run" if len(sizes) == 1 else f"each of {len(sizes):,} runs"
    remedy = f"That is for up to {draws:,} draws of {runs}. "
    remedy += f"draws={rounded} would fit." if most else "Not even one draw would fit."
    if len(sizes) > 1:
        remedy += " Or import fewer runs at a time."
    refuse_if_too_large(int(needed(draws)) + 1, remedy)


def processes_that_fit(sizes: Sequence[Size], draws: int) -> int:
    """How many of the runs can be worked on at once."""
    kept, working = sum(s.kept(draws) for s in sizes), max(s.working(draws) for s in sizes)
    return max(int((numbers_that_fit(kept + len(sizes) * working) - kept) // working), 1)
