"""What a DataFrame takes in its `attrs` from `read_table` to a model's reader."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from mse.imports.lazy_pandas import pd

_FORMS = "written as"


def carry(frame: pd.DataFrame, warnings: Sequence[str], forms: Mapping[str, str]) -> pd.DataFrame:
    numeric = frame.select_dtypes("number")
    known = {name: (form, _digest(frame[name])) for name, form in forms.items() if name in numeric}
    frame.attrs = {
        key: kept for key, kept in {"warnings": tuple(warnings), _FORMS: known}.items() if kept
    }
    return frame


def carried_warnings(source: Any) -> list[str]:
    return list(source.attrs.get("warnings", ())) if isinstance(source, pd.DataFrame) else []


def carried_forms(source: Any, frame: pd.DataFrame) -> dict[str, str]:
    """A column that has changed may have been converted already, so its form is then unknown."""
    forms = source.attrs.get(_FORMS, {}) if isinstance(source, pd.DataFrame) else {}
    numeric = frame.select_dtypes("number")
    return {
        name: form if _digest(frame[name]) == digest else "mixed"
        for name, (form, digest) in forms.items()
        if name in numeric
    }


def _digest(values: pd.Series) -> str:
    return f"{values.count()} values, summing to {values.sum():.12g}"
