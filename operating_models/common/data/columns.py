"""What the models' readers found in a table, kept with the data."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

from mse.fitting.assessment import FOR_PROJECTION
from mse.parameters import Checked
from mse.parameters.aliases import with_aliases

Data = TypeVar("Data", bound="TableData")


@with_aliases(remarks="notes")
@dataclass(frozen=True, eq=False, kw_only=True)
class TableData(Checked):
    """Data with the `warnings` raised in reading them, and `notes` of what was assumed."""

    warnings: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)


def notes_of(*data: TableData | None) -> tuple[str, ...]:
    return tuple(note for each in data if each for note in each.notes)


@dataclass_transform(frozen_default=True, eq_default=False)
def table_data(kind: type[Data]) -> type[Data]:
    """Makes a subclass of `TableData` a frozen dataclass that takes its aliases."""
    return with_aliases()(dataclass(frozen=True, eq=False)(kind))
