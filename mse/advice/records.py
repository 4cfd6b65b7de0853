"""A real table as the `Records` that a rule reads."""

from __future__ import annotations

import numpy as np

from mse.data.table import Table
from mse.simulation.history import Records
from mse.support.arrays import Floats


def read_records(data: Table, year: int) -> Records:
    """Every year before `year`, as one replicate."""
    data.refuse_any_problem()  # any column may be an index
    given = data.whole_numbers("year")
    data.refuse_repeats("year")
    data.require(abs(given - year) < 1000, "year", f"is too far from {year}")
    years = np.arange(given[0], year)

    def by_year(values: Floats) -> Floats:
        rows = np.full((len(years), 1), np.nan)
        rows[given[given < year] - given[0], 0] = values[given < year]
        return rows

    def mass(name: str) -> Floats:
        return by_year(data.tonnes(name, "t" if name in data else None, gaps=True))

    managed = ("year", "effort", data.mass_column("tac"), data.mass_column("catch"))
    others = {
        name: by_year(data.frame[name].to_numpy(float, na_value=np.nan))
        for name in data.frame.select_dtypes("number")
        if name not in managed
    }
    for name in others:
        data.numbers(name, gaps=True)
    return Records(
        years,
        mass("tac"),
        mass("catch") if data.mass_column("catch") else None,
        by_year(data.numbers("effort", gaps=True)) if "effort" in data else None,
        {name: rows for name, rows in others.items() if not name.endswith("_se")},
        {name[:-3]: rows[:, 0] for name, rows in others.items() if name.endswith("_se")},
    )


def check_indices_read(data: Table, names: list[str], last_year: int) -> tuple[str, ...]:
    """Refuse bad values in the indices that a rule has read, and return any doubts about them."""
    # No simulated index is ever zero, and in a real table zero often stands for missing.
    for name in names:
        data.where(data.frame["year"] <= last_year).numbers(name, gaps=True, positive=True)
    return ()
