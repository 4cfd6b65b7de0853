"""Alter one cell, column or argument: the result changes, or a note, warning or error names it."""

import dataclasses
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import mse
from operating_models import catch_at_age as ca
from operating_models import lenmod, lobster

BINS = lobster.SizeBins(30, 5, 4)
OTHER_LABEL = {"AW": "SS", "M": "F", "F": "M", "pots": "market", "net": "line"}
NEW_COLUMNS = {"gear": "pot", "area": 7, "depth": 12.5, "q50": 3, "Unaged": 2, "units": "cm"}


def advise(kind):
    def read(table, **options):
        seen = []

        def rule(history):
            seen.append(getattr(history, kind)())
            return history.tac

        record = {"year": range(2000, 2009), "tac": 1}
        advice = mse.advise(rule, record, year=2009, **{kind: table}, **options)
        return dataclasses.replace(seen[0], _notes=None), advice.notes

    return read


def model(reader, **usual):
    def read(table, **options):
        data = reader(table, **usual | options)
        return dataclasses.replace(data, notes=(), warnings=()), data.notes

    return read


def simulated(layout, measure, labels, random):
    sizes = [32.5, 37.5, 42.5, 47.5] if measure == "length" else [1, 2, 3, 4]
    samples = pd.DataFrame({"year": [2001, 2003], **labels})
    if layout == "columns":
        return samples.assign(**{str(size): random.integers(2, 30, 2) for size in sizes})
    table = samples.merge(pd.DataFrame({measure: sizes}), how="cross")
    if layout == "rows":
        return table.assign(count=random.integers(2, 30, len(table)))
    return table.loc[table.index.repeat(random.integers(2, 4, len(table)))].reset_index(drop=True)


def simulated_tags(random):
    before = random.uniform(45, 60, 6).round(1)
    times = {"release_year": 2001, "release_month": 5, "recapture_year": 2003, "recapture_month": 7}
    sizes = {"release_size": before, "recapture_size": before + 6}
    return pd.DataFrame({"sex": list("MFMFMF"), **times, **sizes})


def outcome(read, table, options):
    """What was read, or None after an error, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            data, notes = read(table, **options)
        except mse.InputError as error:
            return None, {str(error)}
    with np.printoptions(threshold=10**6):
        return repr(data), {*notes, *(str(each.message) for each in caught)}


def alterations(table, arguments, random):
    """Each with the words that would name it."""
    for name in map(str, random.choice(table.columns, min(table.shape[1], 7), replace=False)):
        row = random.integers(len(table))
        cell = table.at[row, name]
        other = OTHER_LABEL[cell] if isinstance(cell, str) else cell + 1 + 4 * (name == "length")
        changed = table.astype({name: object})
        changed.at[row, name] = [other, other, other, 999, -9, "?"][random.integers(6)]
        yield re.escape(name), changed, {}
    for name in random.choice(list(NEW_COLUMNS), 1, replace=False):
        yield f"{name.lower()}|in cm", table.assign(**{name: NEW_COLUMNS[name]}), {}
    for name, value in arguments.items():
        yield name, table, {name: value}


def assert_everything_counts(read, table, usual, arguments, random):
    result, said = outcome(read, table, usual)
    assert result
    for words, changed, options in alterations(table, arguments, random):
        new_result, new_said = outcome(read, changed, usual | options)
        is_named = any(re.search(words, message) for message in new_said - said)
        assert is_named or new_result not in (None, result), (words, new_said, changed)


POTS = {"season": "AW", "sex": "M", "source": "pots", "weight": 2}
NET = {"of": "net", "sample_size": "aged"}
READERS = {
    "lobster": (model(lobster.LengthSamples.read), "length", POTS, {"weight": 3}),
    "lenmod": (model(lenmod.LengthSamples.read), "length", {"step": 2, "sex": "F"}, {"weight": 3}),
    "finfish lengths": (
        model(ca.LengthSamples.read, **NET),
        "length",
        {"fleet": "net", "aged": 40},
        {"weight": 3, "of": "line", "sample_size": 5},
    ),
    "finfish ages": (
        model(ca.AgeSamples.read, **NET),
        "age",
        {"source": "net", "aged": 40},
        {"plus_group": False, "lengths_are": "centres"},
    ),
    "advice on lengths": (advise("lengths"), "length", {"source": "net"}, {}),
    "advice on ages": (advise("ages"), "age", {"sample_size": 40}, {"lengths_are": "centres"}),
}


@pytest.mark.parametrize("layout", ["columns", "rows", "animals"])
@pytest.mark.parametrize("reader", READERS)
def test_every_input_to_a_sample_counts(reader, layout):
    read, measure, labels, arguments = READERS[reader]
    random = np.random.default_rng(len(reader + layout))
    usual, others = {}, {"bins": (1, 3)}
    if measure == "length":
        usual, others = {"bins": BINS}, {"bins": [35, 45], "lengths_are": "lower_edges"}
    if layout == "animals":  # a weight would be the animal's own, which a note says is not read
        labels = {name: value for name, value in labels.items() if name != "weight"}
    table = simulated(layout, measure, labels, random)
    assert_everything_counts(read, table, usual, arguments | others, random)


def test_every_input_to_tags_counts():
    random = np.random.default_rng(1)
    arguments = {"weight": 2, "observation_sd": 1, "outlier_share": 0.1, "density_floor": 0.1}
    assert_everything_counts(
        model(lobster.Tags.read), simulated_tags(random), {}, arguments, random
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"recapture_size": 5.9}, "under half the size"),
        ({"release_size": 5.1, "recapture_size": 5.9}, "centimetres"),
        ({"days_at_liberty": 26}, "over two months"),
    ],
)
def test_tags_in_the_wrong_unit_are_warned_of(change, message):
    table = simulated_tags(np.random.default_rng(1))
    table["days_at_liberty"] = 790
    table.loc[0, list(change)] = list(change.values())
    with pytest.warns(mse.ResultWarning, match=f"row 1.*{message}"):
        lobster.Tags.read(table)
