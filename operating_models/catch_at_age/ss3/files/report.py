"""Report.sso as tables. Their layouts differ between versions, so columns are found by name."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NoReturn

from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from operating_models.catch_at_age.ss3.files import what_to_run
from operating_models.catch_at_age.ss3.files.text_tables import as_numbers, by_label
from operating_models.catch_at_age.ss3.files.text_tables import as_table as as_table
from operating_models.common.data.text_files import find_file, read_text

_NEEDED = (
    *("DEFINITIONS", "PARAMETERS", "DERIVED_QUANTITIES", "TIME_SERIES", "SPAWN_RECRUIT"),
    *("AGE_SELEX", "NUMBERS_AT_AGE", "CATCH_AT_AGE", "Natural_Mortality"),
)
_OLD_LABELS = {
    "SPB_": "SSB_",
    "Fstd_": "annF_",
    "TotYield_": "Dead_Catch_",
    "RetYield_": "Ret_Catch_",
    "_Unfished": "_unfished",
    "SPRtgt": "SPR",
}
_OLD_LABEL = re.compile(r"^(?:SPB|Fstd|TotYield|RetYield)_|_Unfished|SPRtgt$")
_FECUNDITY_ROW = r"\n *Fecund +\S+ +(\d+) .*"
_END_OF_TABLE = re.compile(r"\n[ \t]*(?:\n|#|[A-Za-z])")
_END_OF_SECTION = re.compile(r"\n[ \t]*\n")


class Report:
    """One run's Report.sso, and the folder of its other files.

    Attributes:
        is_preliminary: SS3 wrote it before the Hessian, benchmarks and forecast, and -mcmc never
            writes another. Its past is sound, and its benchmark rows are zeros. Its forecast's
            rows, which are zeros or left over, are dropped here, as if it had made no forecast.
    """

    def __init__(self, source: Path) -> None:
        if not source.exists():
            raise InputError(f"{source} does not exist.")
        path = find_file(source, "Report.sso") if source.is_dir() else source
        if path is None:
            raise InputError(f"{source} has no Report.sso. {what_to_run.without_a_report(source)}")
        self.path, self.text = path, read_text(path)
        self.version = self._version()
        self._starts: dict[str, int] = {}
        self._ends: dict[int, int] = {}
        if not self.text.rstrip(" ").endswith("\n"):
            self.refuse("it is truncated: it stops in the middle of a line. Run the model again.")
        self.is_preliminary = self._lacks_derived_quantities()
        is_due = self._lists("Dynamic_Bzero") and not self.is_preliminary
        for name in (*_NEEDED, "Dynamic_Bzero") if is_due else _NEEDED:
            if not self.has(name):
                self.refuse(
                    f"it has no {name} table. Either it is truncated, or starter.ss asked for a "
                    "short report: set the detailed output to 1, and run the model again."
                )
        has_known_end = self.is_preliminary and self._lists("SELEX_database")
        if has_known_end and "end selex output" not in self.text:
            self.refuse("it is truncated: its last table has no end. Run the model again.")
        if self.is_preliminary:
            self._drop_forecast()

    def _drop_forecast(self) -> None:
        fitted = re.findall(r"\n *\d+ +(\d+) +TIME ", self.section("TIME_SERIES"))
        last = max(map(int, fitted), default=0)

        def if_past(row: re.Match[str]) -> str:
            return row[0] if int(row[1]) <= last else ""

        text = self.text
        for name, row in (("SPAWN_RECRUIT", r"\n *(\d+) +\d.*"), ("AGE_SELEX", _FECUNDITY_ROW)):
            text = text.replace(section := self.section(name), re.sub(row, if_past, section))
        self.text, self._starts, self._ends = re.sub(r"\n *\d.* FORE .*", "", text), {}, {}

    def _lists(self, name: str) -> bool:
        """Whether its list of contents promises this table."""
        return bool(re.search(rf"\nY +{name}", self.text[:20_000]))

    def _lacks_derived_quantities(self) -> bool:
        """Until SS3 works them out, it prints whatever was in memory: mostly zeros."""
        derived = re.search(r"\n *S(?:SB|PB)_Virgin +(\S+)", self.section("DERIVED_QUANTITIES"))
        actual = re.search(r"\n *Virg +(\S+)", self.section("SPAWN_RECRUIT"))
        if not (derived and actual):
            return False
        printed, ssb = as_numbers([derived[1], actual[1]])
        return bool(ssb > 0 and not ssb / 10 < printed < ssb * 10)

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.path}: {problem}")

    def beside(self, name: str) -> Path | None:
        return find_file(self.path.parent, name)

    def text_of(self, name: str) -> str:
        """Of another of the run's files; empty if it is not there."""
        return read_text(path) if (path := self.beside(name)) else ""

    @cached_property
    def forecast_text(self) -> str:
        """Of Forecast-report.sso; empty if it is not there."""
        return self.text_of("Forecast-report.sso")

    def _version(self) -> str:
        found = re.search(r"V(\d\.\d\d[\w.]*)", self.text[:300])
        if not found or ("DEFINITIONS" not in self.text[:20_000] and found[1].startswith("3.3")):
            if found and len(self.text) < 20_000:
                self.refuse("it is truncated, or is not the run's Report.sso.")
            self.refuse("this is not a Stock Synthesis Report.sso.")
        if not found[1].startswith("3.3"):
            self.refuse(
                f"it comes from Stock Synthesis {found[1]}, and only 3.30 can be read. Convert the "
                "model with ss_trans, and run it again."
            )
        return found[1].rstrip(".")

    def _start(self, name: str) -> int:
        if name not in self._starts:
            self._starts[name] = _heading(self.text, name)
        return self._starts[name]

    def has(self, name: str) -> bool:
        return self._start(name) >= 0

    def section(self, name: str) -> str:
        """From a heading to the next empty line."""
        if (start := self._start(name)) < 0:
            return ""
        if start not in self._ends:
            end = _END_OF_SECTION.search(self.text, start)
            self._ends[start] = end.start() + 1 if end else len(self.text)
        return self.text[start : self._ends[start]]

    def table(self, name: str, header: str, needs: Iterable[str] = ()) -> pd.DataFrame:
        """The rows, which begin with numbers, under the first line that matches `header`."""
        found = re.compile(rf"\n *({header}.*)").search(self.text, self._start(name))
        if not found or found.start() - self._start(name) > 20_000:
            self.refuse(f"its {name} table is truncated, or has a layout that is not known.")
        end = _END_OF_TABLE.search(self.text, found.end())
        rows = self.text[found.end() : end and end.start()]
        return self.checked(name, as_table(rows, found[1].split()), needs)

    def checked(self, name: str, table: pd.DataFrame, needs: Iterable[str]) -> pd.DataFrame:
        if missing := [column for column in needs if column not in table]:
            self.refuse(f"its {name} table has no column {missing[0]}, so its layout is not known.")
        return table

    def labelled_rows(self, name: str, header: str) -> pd.DataFrame:
        """A table whose rows may begin with words, and so runs to the end of its section."""
        names, rows = self._under(name, header)
        return as_table(rows, names)

    def _under(self, name: str, header: str) -> tuple[list[str], str]:
        found = re.search(rf"\n *({header}.*)", section := self.section(name), re.IGNORECASE)
        if not found:
            self.refuse(f"its {name} table is truncated, or has a layout that is not known.")
        return found[1].split(), section[found.end() :]

    def setting(self, label: str, section: str = "DEFINITIONS") -> list[str]:
        """The words after a label, or none if the label is not there."""
        found = re.search(rf"(?m)^ *(?:{label}):?[ \t]+(.*)", self.section(section))
        return found[1].partition("#")[0].split() if found else []

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By label: Value, Phase, Min and Max. Deviations have no bounds."""
        rows = [line.split() for line in self.section("PARAMETERS").splitlines()]
        rows = [row[1:3] + row[4:7] for row in rows if len(row) > 6 and row[0].isdigit()]
        return by_label(rows, ["Value", "Phase", "Min", "Max"])

    @cached_property
    def derived(self) -> pd.DataFrame:
        """By plain label: Value and StdDev. A preliminary report has only past SSB and recruits."""
        if self.is_preliminary:
            return by_label(list(self._ssb_and_recruits()), ["Value", "StdDev"])
        lines = self._under("DERIVED_QUANTITIES", r"Label +Value")[1].split("\n")
        rows = [[plain_label(row[0]), *row[1:3]] for row in map(str.split, lines) if row]
        return by_label(rows, ["Value", "StdDev"])

    def _ssb_and_recruits(self) -> Iterator[list[str]]:
        _, lines = self._under("SPAWN_RECRUIT", r"(?:Yr|year) +Spawn\w+ +exp_recr")
        for row in map(str.split, lines.split("\n")):
            when = {"Virg": "Virgin", "Init": "Initial"}.get(row[0], row[0]) if row else ""
            if len(row) > 5 and (when.isdigit() or when in ("Virgin", "Initial")):
                yield [f"SSB_{when}", row[1], "0"]
                yield [f"Recr_{when}", row[5], "0"]


def _heading(text: str, name: str) -> int:
    """Where the first line that begins with `name` starts, or -1. A pattern would be slower."""
    at = text.find(name)
    while at >= 0:
        start = at - 1 if text[at - 1 : at] == " " else at
        after = text[at + len(name) : at + len(name) + 1]
        if text[start - 1 : start] == "\n" and (after.isspace() or after == "("):
            return start
        at = text.find(name, at + 1)
    return -1


def plain_label(label: str) -> str:
    """The spelling of recent versions."""
    return _OLD_LABEL.sub(lambda found: _OLD_LABELS[found[0]], label)
