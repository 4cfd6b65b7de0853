"""Report.sso as tables. Their layouts differ between versions, so columns are found by name."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import NoReturn

from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from operating_models.common.data.text_files import find_file, read_text

_NEEDED = (
    *("DEFINITIONS", "PARAMETERS", "DERIVED_QUANTITIES", "TIME_SERIES", "SPAWN_RECRUIT"),
    *("AGE_SELEX", "NUMBERS_AT_AGE", "CATCH_AT_AGE", "Natural_Mortality"),
)
_OLD_COLUMNS = {"year": "Yr", "gender": "Sex", "seas": "Seas", "season": "Seas", "morph": "Morph"}
_END_OF_TABLE = re.compile(r"\n[ \t]*(?:\n|#|[A-Za-z])")
_END_OF_SECTION = re.compile(r"\n[ \t]*\n")


def as_table(lines: str, names: list[str]) -> pd.DataFrame:
    """Rows of words under `names`. Words beyond the last name are dropped."""
    if not lines.strip():
        return pd.DataFrame(columns=names)
    names = [_OLD_COLUMNS.get(name.lower(), name) for name in names]
    unique = [name if name not in names[:i] else f"{name}.{i}" for i, name in enumerate(names)]
    # A full first row stops pandas from sizing the table by a short one.
    text = io.StringIO(" ".join(unique) + "\n" + lines)
    options = {"na_values": ["_", "-", "NA", "nan", "-nan"], "keep_default_na": False}
    layout = {"sep": r"\s+", "usecols": range(len(names)), "index_col": False}
    return pd.read_csv(text, quoting=csv.QUOTE_NONE, low_memory=False, **layout, **options)


def _by_label(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop_duplicates("Label").set_index("Label").apply(pd.to_numeric, errors="coerce")


class Report:
    """One run's Report.sso, and the folder of its other files."""

    def __init__(self, source: Path) -> None:
        if not source.exists():
            raise InputError(f"{source} does not exist.")
        path = find_file(source, "Report.sso") if source.is_dir() else source
        if path is None:
            raise InputError(f"{source} has no Report.sso. Give the folder of a finished run.")
        self.path, self.text = path, read_text(path)
        self.version = self._version()
        self._starts: dict[str, int] = {}
        if not self.text.rstrip(" ").endswith("\n"):
            self.refuse("it is truncated: it stops in the middle of a line. Run the model again.")
        late = ["Dynamic_Bzero"] if re.search(r"\nY +Dynamic_Bzero", self.text[:20_000]) else []
        for name in (*_NEEDED, *late):
            if not self.has(name):
                self.refuse(
                    f"it has no {name} table. Either it is truncated, or starter.ss asked for a "
                    "short report: set the detailed output to 1, and run the model again."
                )

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.path}: {problem}")

    def beside(self, name: str) -> Path | None:
        return find_file(self.path.parent, name)

    def text_of(self, name: str) -> str:
        """Of another of the run's files; empty if it is not there."""
        return read_text(path) if (path := self.beside(name)) else ""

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
            found = re.search(rf"\n ?{re.escape(name)}(?=[\s(])", self.text)
            self._starts[name] = found.start() + 1 if found else -1
        return self._starts[name]

    def has(self, name: str) -> bool:
        return self._start(name) >= 0

    def section(self, name: str) -> str:
        """From a heading to the next empty line."""
        start = self._start(name)
        end = _END_OF_SECTION.search(self.text, max(start, 0))
        return "" if start < 0 else self.text[start : end.start() + 1 if end else None]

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
        found = re.search(rf"\n *({header}.*)", section := self.section(name), re.IGNORECASE)
        if not found:
            self.refuse(f"its {name} table is truncated, or has a layout that is not known.")
        return as_table(section[found.end() :], found[1].split())

    def setting(self, label: str, section: str = "DEFINITIONS") -> list[str]:
        """The words after a label, or none if the label is not there."""
        found = re.search(rf"(?m)^ *(?:{label}):?[ \t]+(.*)", self.section(section))
        return found[1].partition("#")[0].split() if found else []

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By label: Value, Phase, Min and Max. Deviations have no bounds."""
        rows = [line.split() for line in self.section("PARAMETERS").splitlines()]
        rows = [row[1:3] + row[4:7] for row in rows if len(row) > 6 and row[0].isdigit()]
        return _by_label(pd.DataFrame(rows, columns=["Label", "Value", "Phase", "Min", "Max"]))

    @cached_property
    def derived(self) -> pd.DataFrame:
        """By label, with spawning biomass always as SSB_: Value and StdDev."""
        table = self.labelled_rows("DERIVED_QUANTITIES", r"Label +Value").iloc[:, :3]
        table.columns = ["Label", "Value", "StdDev"]
        table["Label"] = table["Label"].astype(str).map(plain_label)
        return _by_label(table)


def plain_label(label: str) -> str:
    """The spelling of recent versions."""
    label = re.sub("^SPB_", "SSB_", label).replace("_Unfished", "_unfished")
    return label.replace("TotYield_MSY", "Dead_Catch_MSY")
