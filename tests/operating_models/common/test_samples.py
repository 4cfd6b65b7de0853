"""The same simulated samples, in every layout, through every reader."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.data.samples.headers import parse_classes
from mse.data.table import Table
from mse.data.vocabulary import column_name
from operating_models import catch_at_age as ca
from operating_models import lenmod, lobster

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")

YEARS = [2000, 2001]
COUNTS = np.array([[3, 5, 0, 8, 2], [1, 4, 0, 9, 6]])
LABELS = {"season": "AW", "step": 1, "sex": "M"}
CENTRES = [32.5, 37.5, 42.5, 47.5, 52.5]
BINS = lobster.SizeBins(30, 5, 5)


def advised(kind, source, **options):
    """The samples that a rule sees, and the advice's notes."""
    seen = []

    def rule(history):
        seen.append(getattr(history, kind)())
        return history.tac

    advice = mse.advise(rule, {"year": YEARS, "tac": 1}, year=2002, **{kind: source}, **options)
    return seen[0], advice.notes


def by_advice(kind):
    def read(source, **options):
        samples, _ = advised(kind, source, **options)
        return samples.bins, samples.shares[0] * samples.sample_size[:, None]

    return read


def by_lobster(source, **options):
    samples = lobster.LengthSamples.read(source, **options)
    return samples.sizes, samples.proportions[:, 0] * COUNTS.sum(axis=1)[:, None]


def by_lenmod(source, **options):
    samples = lenmod.LengthSamples.read(source, **options)
    return samples.sizes, samples.counts[:, 0]


def by_finfish(kind, half_class):
    def read(source, **options):
        samples = kind.read(source, of="net", sample_size=10, **options)
        return samples.bins + half_class, samples.shares * COUNTS.sum(axis=1)[:, None]

    return read


LENGTH_READERS = {
    "lobster": by_lobster,
    "lenmod": by_lenmod,
    "finfish": by_finfish(ca.LengthSamples, 2.5),
    "advice": by_advice("lengths"),
}
AGE_READERS = {"finfish": by_finfish(ca.AgeSamples, 0), "advice": by_advice("ages")}


def columns(labels, _=None):
    return pd.DataFrame(COUNTS, columns=labels.split(",")).assign(year=YEARS, **LABELS)


def rows(labels, header):
    """A class with nothing in it has no row."""
    table = pd.DataFrame({"year": np.repeat(YEARS, 5), header: 2 * labels.split(",")})
    return table.assign(Number=COUNTS.ravel(), **LABELS).query("Number > 0")


def animals(labels, header):
    table = rows(labels, header)
    return table.loc[table.index.repeat(table["Number"])].drop(columns="Number")


LENGTHS = {
    "30-35,35-40,40-45,45-50,50-55": {},
    "30-34,35-39,40-44,45-49,50-54": {},
    "30-34.9,35-39.9,40-44.9,45-49.9,50-54.9": {},
    "<35,35-40,40-45,45-50,50+": {},
    "<=34,35-39,40-44,45-49,>49": {},
    "X.35,X35.39,X40.44,X45.49,X50.": {},
    "30 to 35 mm,35 to 40 mm,40 to 45 mm,45 to 50 mm,+gp": {},
    "X32.5,X37.5,X42.5,X47.5,X52.5": {"lengths_are": "centres"},
    "30,35,40,45,50+": {"lengths_are": "lower_edges"},
    "L30,L35,L40,L45,L50": {"bins": BINS},
    "32.5,37.5,42.5,47.5,52.5": {"bins": CENTRES},
}
AGES = [
    "1,2,3,4,5",
    "1,2,3,4,5+",
    "1+,2+,3+,4+,5+",
    "1,2,3,4,+gp",
    "X1,X2,X3,X4,X.gp",
    "Age 1,Age 2,Age 3,Age 4,5 plus",
]


def saved(table, folder):
    table.to_csv(path := folder / "samples.csv", index=False)
    return Table.read(path)  # parsed once for all the readers, which is quicker


def assert_all_read(readers, source, classes, **options):
    for name, read in readers.items():
        found, counts = read(source, **options)
        assert found.tolist() == classes, name
        assert counts == pytest.approx(COUNTS), name


@pytest.mark.parametrize("layout", [columns, rows])
@pytest.mark.parametrize("labels", LENGTHS)
def test_every_reader_finds_the_same_lengths(labels, layout, tmp_path):
    path = saved(layout(labels, "Length"), tmp_path)
    assert_all_read(LENGTH_READERS, path, CENTRES, **LENGTHS[labels])


def test_every_reader_bins_single_animals_alike(tmp_path):
    path = saved(animals("30,39.9,41,45,71", "Length (mm)"), tmp_path)
    assert_all_read(LENGTH_READERS, path, CENTRES, bins=BINS)


@pytest.mark.parametrize("layout", [columns, rows, animals])
@pytest.mark.parametrize("labels", AGES)
def test_every_reader_finds_the_same_ages(labels, layout, tmp_path):
    assert_all_read(AGE_READERS, saved(layout(labels, "Age"), tmp_path), [1, 2, 3, 4, 5])


def test_ages_past_the_bins_join_the_plus_group():
    assert_all_read(AGE_READERS, animals("1,2,3,4,8", "age"), [1, 2, 3, 4, 5], bins=(1, 5))


def test_a_missing_column_of_ages_is_warned_of():
    with pytest.warns(mse.ResultWarning, match="no column for age 3"):
        assert_all_read(AGE_READERS, columns("1,2,3,4,5").drop(columns="3"), [1, 2, 3, 4, 5])


def test_the_lowest_plus_group_serves_every_year():
    table = {"year": [2000, 2000, 2001, 2001, 2001], "age": ["1", "2+", "1", "2", "3+"], "n": 1}
    samples = ca.AgeSamples.read(table, of="net", sample_size=9)
    assert samples.shares == pytest.approx(np.array([[1 / 2, 1 / 2], [1 / 3, 2 / 3]]))


@pytest.mark.parametrize(
    ("headers", "values"),
    [
        ("0-2.5,2.5-5,5-7.5", [1.25, 3.75, 6.25]),
        ("100-199,200-299", [150, 250]),
        ("X0.5,X1,X1.5,X2,X2.5", [0.5, 1, 1.5, 2, 2.5]),
        ("X10.25,X10.75,X11.25", [10.25, 10.75, 11.25]),
        ("X.30,X30,X32,X.32", [28, 30, 32, 34]),
        ("30,32,34 plus,l50", [30, 32, 34]),
    ],
)
def test_headers_that_are_easily_misread(headers, values):
    classes = parse_classes(map(column_name, headers.split(",")), "length")
    assert list(classes.values.values()) == values


@pytest.mark.parametrize("headers", ["30-34,35-39,40-49", "30-35,34-39,38-43"])
def test_uneven_or_overlapping_ranges_are_not_taken_for_decimals(headers):
    with pytest.raises(mse.InputError, match="not ranges of one width"):
        parse_classes(map(column_name, headers.split(",")), "length")


@pytest.mark.parametrize("layout", [columns, rows])
@pytest.mark.parametrize("reader", LENGTH_READERS)
def test_bare_lengths_keep_each_readers_meaning_and_warn(reader, layout):
    with pytest.warns(mse.ResultWarning, match="lengths_are='centres' or 'lower_edges'"):
        centres, _ = LENGTH_READERS[reader](layout("30,35,40,45,50", "length"))
    assert centres[0] == (32.5 if reader == "finfish" else 30)


def test_a_header_may_say_what_its_lengths_are():
    assert_all_read(LENGTH_READERS, rows("30,35,40,45,50", "Lower edge"), CENTRES)
    assert_all_read(LENGTH_READERS, rows("32.5,37.5,42.5,47.5,52.5", "Midpoint"), CENTRES)


@pytest.mark.parametrize("read", [by_lobster, by_lenmod])
def test_a_stated_unit_becomes_millimetres(read):
    labels = "3-3.5,3.5-4,4-4.5,4.5-5,5+"
    for table, options in [
        (columns(labels.replace(",", " cm,") + " cm"), {}),
        (rows(labels, "Length (cm)"), {}),
        (rows(labels, "size").assign(unit="cm"), {}),
        (rows(labels, "Width (cm)"), {"columns": {"Width (cm)": "size"}}),
    ]:
        assert_all_read({"": read}, table, CENTRES, **options)


def test_a_fleet_takes_only_its_own_rows_and_adds_up_the_sexes():
    table = {"year": 2000, "fleet": ["Net", "net", "line"], "sex": list("MFM"), "1": [1, 2, 50]}
    samples = ca.AgeSamples.read(table | {"2": [3, 4, 0]}, of="net", sample_size=9)
    assert samples.shares.tolist() == [[0.3, 0.7]]
    assert "another fleet" in samples.notes[0] and "sex" in samples.notes[1]


def test_a_sample_size_is_not_taken_for_a_count():
    table = animals("1,2,3,4,5", "age").assign(n=lambda each: each["year"] - 1980)
    samples = ca.AgeSamples.read(table, of="net", sample_size="n")
    assert samples.sample_sizes.tolist() == [20, 21]
    assert samples.shares[1] == pytest.approx(COUNTS[1] / 20)


RANGES = "30-34,35-39,40-44,45-49,50+"
MEASURED = pd.DataFrame({"year": 2000, "length": np.arange(31, 54) + 0.5, **LABELS})


@pytest.mark.parametrize(
    ("table", "bins", "message"),
    [
        (columns(RANGES).assign(gear=["pot", "trawl"]), None, "another gear"),
        (columns(RANGES).assign(other=7), None, "'other' looks like a class"),
        (columns(RANGES).replace(9, 999), None, "missing value"),
        (columns(RANGES).replace(9, np.nan), None, "is empty"),
        (columns(RANGES), lobster.SizeBins(30, 5, 9), "open class"),
        (columns(RANGES), lobster.SizeBins(30, 4, 6), "astride"),
        (MEASURED.replace(40.5, 405), BINS, "one unit"),
        (MEASURED.assign(fish=2), BINS, "'fish' looks like a count"),
    ],
)
def test_a_doubtful_table_is_warned_of(table, bins, message):
    for read in LENGTH_READERS.values():
        with pytest.warns(mse.ResultWarning, match=message):
            read(table, bins=bins)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (columns("30 mm,35 mm,4 cm,45 mm,50 mm"), {}, "cm and mm"),
        (rows(RANGES, "size").replace("35-39", "-9"), {}, "'-9' is not a class"),
        (columns(RANGES).assign(year=2000), {}, "occurs twice"),
        (columns(RANGES), {"lengths_are": "middles"}, "lower_edges"),
        (MEASURED.replace(40.5, 0), {"bins": BINS}, "not above zero"),
    ],
)
def test_an_unreadable_table_is_refused(table, options, message):
    for read in LENGTH_READERS.values():
        with pytest.raises(mse.InputError, match=message):
            read(table, **options)


def test_a_lobster_sample_matches_packed_predictions():
    """Eq 41, worked out here for each of three lanes."""
    table = columns(RANGES).assign(weight=[2, 3])
    samples, slots = lobster.LengthSamples.read(table, weight=5), np.array([1, 0])
    predicted = np.random.default_rng(1).uniform(0, 0.2, (1, 30, 16))
    observed = np.pad(COUNTS / COUNTS.sum(axis=1, keepdims=True), ((0, 0), (0, 10)))[..., None]
    errors = observed - predicted.reshape(2, 15, 16)[slots]
    residuals = errors * np.sqrt(observed + 0.1) * np.array([10, 15])[:, None, None]
    match = samples.match(predicted, slots, 3)
    assert match.cost == pytest.approx((residuals**2).sum(axis=(0, 1))[:3] / 2)
    assert match.table()["residual"] == pytest.approx(residuals[..., 0].ravel())
