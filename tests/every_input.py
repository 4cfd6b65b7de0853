"""Check that every input counts: altering one changes the result, or a message names it."""

import warnings
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

import mse
from mse.parameters.changes import dotted, walk


class Outcome(NamedTuple):
    """Every number in a result by its path, or None after an error, and all that was said."""

    numbers: dict | None
    messages: str

    def has_the_numbers_of(self, other):
        ours, theirs = self.numbers, other.numbers
        return ours.keys() == theirs.keys() and all(
            ours[path].shape == theirs[path].shape
            and np.allclose(ours[path], theirs[path], rtol=1e-12, atol=0, equal_nan=True)
            for path in ours
        )


def outcome(run, table, arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mse.ResultWarning)
        try:
            result = run(table, **arguments)
        except mse.InputError as error:
            return Outcome(None, str(error))
    numbers, messages = {}, [str(each.message) for each in caught]
    for path, value in walk({"result": result}):
        if path[-1] in ("notes", "warnings"):
            messages += value
        elif isinstance(value, Real | np.ndarray):
            numbers[dotted(path)] = np.asarray(value, float)
        elif isinstance(value, tuple | list) and all(isinstance(v, Real) for v in value):
            numbers[dotted(path)] = np.array(value, float)
    return Outcome(numbers, " ".join(messages))


def altered_tables(table, extra_columns, rng):
    """(the column, what was done, the table), for one cell of each column and for the whole."""
    for name, cells in table.items():
        row = rng.choice(cells.dropna().index)
        if name == "year":
            value = cells.max() + 3
        elif pd.api.types.is_integer_dtype(cells):
            value = cells[row] + 1
        elif pd.api.types.is_numeric_dtype(cells):
            value = cells[row] * rng.uniform(1.1, 1.3) + 0.01
        else:
            value = "another"
        yield name, "a cell", table.assign(**{name: cells.mask(cells.index == row, value)})
        if pd.api.types.is_float_dtype(cells):
            factors = rng.uniform(1.1, 1.3, len(cells))
            yield name, "the column", table.assign(**{name: cells * factors})
    for name in extra_columns:
        if name not in table:
            yield name, "a new column", table.assign(**{name: rng.uniform(2, 9, len(table))})


def unnoticed(run, table, arguments=None, *, extra_columns=(), other_arguments=None, seed=0):
    """The (name, alteration) pairs that neither change `run(table, **arguments)` nor are named.

    `run` may return any nest of dataclasses, dicts and arrays. Messages are its errors, the
    warnings that it raises, and any `notes` and `warnings` within its result.
    """
    table, arguments = pd.DataFrame(table), arguments or {}
    usual = outcome(run, table, arguments)
    assert usual.numbers, f"The unaltered input must give a result. {usual.messages}"
    tables = altered_tables(table, extra_columns, np.random.default_rng(seed))
    trials = [(name, what, altered, arguments) for name, what, altered in tables]
    for name, value in (other_arguments or {}).items():
        trials.append((name, "the argument", table, arguments | {name: value}))
    missed = []
    for name, what, altered, given in trials:
        found = outcome(run, altered, given)
        is_changed = found.numbers is not None and not found.has_the_numbers_of(usual)
        if not (is_changed or name in found.messages):
            missed.append((name, what))
    return missed
