"""The models' readers, on made-up tables and on the bundled ones."""

import numpy as np
import pandas as pd
import pytest

import mse
from operating_models import lenmod, lobster, production, qr
from scenarios import chatham_islands, chatham_roughy, cra4, cra5, northern_zone, nss

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")

READERS = {
    "lobster": lambda table, **more: lobster.Catches.read(table, autumn_share=0.5, **more),
    "production": production.Catches.read,
    "qr": qr.Logbook.read,
    "lenmod": lambda table, **more: lenmod.Landings.read(table, step_shares=[1 / 8] * 8, **more),
}
every_reader = pytest.mark.parametrize("read", READERS.values(), ids=READERS)
YEAR = {"year": [2010], "catch_t": 500, "effort": 5e5}


@every_reader
def test_everyday_headers_are_read_and_shared_columns_only_noted(read):
    table = {"Fishing year": ["2010-11"], "Landings (kg)": 5e5, "TACC (tonnes)": 600}
    data = read(table | {"Effort (potlifts)": 5e5, "Survey biomass (t)": 3000, "catch rate": 1})
    tonnes = next(getattr(data, n) for n in ("commercial", "reported", "catch") if hasattr(data, n))
    assert (data.years[0], tonnes.sum(), data.limits[0]) == (2010, 500, 600)
    assert "landings_kg as" in data.notes[0]
    assert "survey_biomass_t, catch_rate" in data.notes[1]


@every_reader
@pytest.mark.parametrize(
    "header", ["Discards", "Iwi (kg)", "Recreational survey estimate", "Quota carried over"]
)
def test_an_unused_removal_or_limit_is_warned_of_until_it_is_mapped(read, header):
    with pytest.warns(mse.ResultWarning, match="but was not used") as caught:
        assert read(YEAR | {header: 40}).warnings == (str(caught[0].message),)
    assert read(YEAR | {header: 40}, columns={header: None}).warnings == ()


@every_reader
def test_a_missing_code_in_the_catch_is_warned_of(read):
    with pytest.warns(mse.ResultWarning, match="row 2, column 'catch_t'.*missing value"):
        assert read(YEAR | {"year": [2010, 2011], "catch_t": [500, 9999]}).warnings


@every_reader
def test_an_untidy_quota_does_not_stop_the_catches(read):
    with pytest.warns(mse.ResultWarning, match="not used as tac"):
        data = read(YEAR | {"year": [2010, 2011], "Quota": ["600", "500-550"]})
    assert np.isnan(data.limits).all()


def test_every_sector_counts_and_their_total_is_no_loss():
    sectors = {"Recreational harvest (t)": 50, "Customary Maori (t)": 20, "Illegal catch (t)": 40}
    catches = READERS["lobster"](
        {"year": [2010], "Commercial (t)": 500, "Total (t)": 610} | sectors
    )
    names = ("commercial", "recreational", "customary", "illegal_unreported")
    assert [getattr(catches, name).sum() for name in names] == [500, 50, 20, 40]


@pytest.mark.parametrize(
    "overrun", [{"Overrun (%)": 30}, {"overrun_percent": "30%"}, {"overrun": "30%"}]
)
def test_an_overrun_in_percent(overrun):
    assert production.Catches.read(YEAR | overrun).removals == pytest.approx([650])


def test_a_zero_count_beside_a_catch_is_missing():
    table = YEAR | {"year": [2010, 2011], "Catch (numbers)": [0, 45e4]}
    with pytest.warns(mse.ResultWarning, match="row 1, column 'catch_numbers'"):
        by_year = qr.Logbook.read(table).catch_number
        by_step = lenmod.Landings.read(table | {"step": 1}).catch_number[:, 0]
    np.testing.assert_equal([by_year, by_step], [[np.nan, 45e4]] * 2)


@pytest.mark.parametrize(
    "make",
    [
        cra4.assessment,
        cra5.assessment,
        nss.assessment,
        chatham_islands.assessment,
        chatham_roughy.assessment,
        northern_zone.qr_assessment,
        northern_zone.lenmod_assessment,
    ],
)
def test_bundled_data_are_quiet_and_a_note_says_where_rules_start(make):
    past = make().operating_model().past
    assert any(f"start from a limit of {past.limits[-1]:,.6g} t" in note for note in past.notes)


@pytest.mark.parametrize(
    ("stock", "kind"),
    [(chatham_islands, "production"), (chatham_roughy, "production"), (nss, "lobster")],
)
def test_rules_start_from_the_tac(stock, kind):
    assessment = stock.assessment()
    table = {"year": assessment.catches.years, "catch_t": 200, "tac_t": 300}
    past = mse.change(assessment, catches=READERS[kind](table)).operating_model().past
    assert past.limits[-2:].tolist() == [300, 300]
    assert any(f"300 t, the tac of {past.years[-1]}" in note for note in past.notes)


SAMPLE = {"year": 2000, "season": "AW", "step": 1}
LENGTHS = {
    "ranges": {"sex": ["M", "F"], "50-52": [2, 0], "52-54": [0, 0], "54+": [1, 1]},
    "whole millimetres": {"sex": ["Male", "FEMALE"], "50-51": [2, 0], "52-53": 0, "54-55": 1},
    "R's centres": {"sex": ["m", "f"], "X51.0": [2, 0], "X53.0": 0, "X55.0": 1},
    "row per bin": {"sex": list("MMMF"), "Length (mm)": [51, 53, 55, 55], "N": [2, 0, 1, 1]},
    "row per range": {
        "sex": list("MMMF"),
        "bin": ["50-52", "52-54", "54-56", "54-56"],
        "count": [2, 0, 1, 1],
    },
    "row per animal": {"sex": list("MMMF"), "TW": [50, 51.9, 54, 70], "weight": [1, 2, 3, 4]},
    "centimetres": {"sex": list("MMMF"), "Length (cm)": [5, 5.19, 5.4, 7]},
}


@pytest.mark.parametrize("layout", LENGTHS)
def test_lengths_in_any_layout(layout):
    table = SAMPLE | LENGTHS[layout]
    bins = lobster.SizeBins(50, 2, 3) if layout in ("row per animal", "centimetres") else None
    counted = lenmod.LengthSamples.read(table, bins=bins, lengths_are="centres")
    assert counted.sizes.tolist() == [51, 53, 55]
    assert counted.counts.tolist() == [[[2, 0, 1], [0, 0, 1], [0, 0, 0]]]
    shares = lobster.LengthSamples.read(table, bins=bins).proportions
    assert (4 * shares).tolist() == [[[2, 0, 1], [0, 0, 0], [0, 0, 1]]]


def test_maturity_in_a_column_of_its_own():
    rows = {"sex": list("MFF"), "maturity": [None, "Immature", "mature"], "51": [1, 2, 5]}
    samples = lobster.LengthSamples.read(SAMPLE | rows)
    assert (8 * samples.proportions).ravel().tolist() == [1, 2, 5]


def test_uneven_ranges_are_refused():
    with pytest.raises(mse.InputError, match="not ranges of one width"):
        lobster.LengthSamples.read(SAMPLE | {"sex": ["M"], "50-52": 1, "52-54": 1, "54-60": 1})


def test_exceptional_circumstances_read_an_everyday_table():
    model = chatham_islands.assessment().operating_model()
    results = mse.run(mse.Scenario({"m": model}, {"r": lambda history: history.tac}, 2, 10))
    table = {"Fishing year": ["2004-05", "2005-06"], "CPUE (kg/potlift)": [1.1, 999]}
    with pytest.warns(mse.ResultWarning, match="row 2.*missing value"):
        compared = mse.exceptional_circumstances(results, table, rule="r", index="CPUE")
    assert compared[["year", "cpue"]].to_numpy().tolist() == [[2004, 1.1], [2005, 999]]
    assert len(compared.attrs["warnings"]) == 1


def test_animals_below_the_bins_are_counted_out():
    with pytest.warns(mse.ResultWarning, match="1 of 2 measured were under"):
        samples = lobster.LengthSamples.read(SAMPLE | {"sex": "M", "size": [20, 31]})
    assert samples.proportions[0, 0, 0] == 1


def test_females_of_unknown_maturity_are_compared_with_all_females():
    def predicted(female):
        lengths = lobster.LengthSamples.read(SAMPLE | {"sex": ["M", female], "size": [50, 60]})
        match = cra5.assessment(lengths=lengths).matches()["lengths"]
        rows = pd.DataFrame(match.table())
        assert match.cost[0] == pytest.approx((rows["residual"] ** 2).sum() / 2)
        return rows.groupby("sex")["predicted"].sum()

    assert predicted("F")["female"] == pytest.approx(predicted("MF").drop("male").sum())


def test_the_spelling_of_a_label_does_not_split_a_sample():
    table = {"year": 2010, "sex": ["male", "Immature Female", "MatureFemale"], "51": 5}
    labels = {"season": ["aw", "AW", "1"], "source": ["Log book", "logbook", "LOGBOOK "]}
    assert len(lobster.LengthSamples.read(table | labels).years) == 1
    with pytest.warns(mse.ResultWarning, match="row 2, column 'source'"):
        merged = lobster.LengthSamples.read(table | labels | {"source": ["pots", None, None]})
    assert len(merged.years) == 1
    with pytest.warns(mse.ResultWarning, match="split in two"):
        lobster.LengthSamples.read(table | labels | {"source": ["pots", "pot", "pot"]})


TAG = {"sex": ["M"], "release_size": 50, "recapture_size": 54}
MONTHS = {"release_year": 2011, "release_month": 2, "recapture_year": 2011, "recapture_month": 6}


@pytest.mark.parametrize(
    "times",
    [
        MONTHS | {"release_month": "Feb"},
        MONTHS | {"release_year": "2010-11", "recapture_year": "2011-12"},
        {"Date released": "03/02/2011", "Recapture date": "25/06/2011"},
        {"release_date": pd.Timestamp("2011-02-03"), "recapture_date": 40719},
    ],
)
def test_the_times_of_tags(times):
    table = TAG | times
    for source in (table, mse.read_table(table), mse.read_table(table, year_named_for="last")):
        tags = lobster.Tags.read(source)
        assert (tags.released[0], tags.recaptured[0]) == (2 * 2010 + 1, 2 * 2011)


def test_an_ambiguous_date_is_not_guessed():
    table = TAG | {"release_date": "03/04/2011", "recapture_date": "05/06/2012"}
    with pytest.raises(mse.InputError, match="day_first"):
        lobster.Tags.read(table)
    assert lobster.Tags.read(table, day_first=True).released[0] == 2 * 2011
    assert lobster.Tags.read(table, day_first=False).released[0] == 2 * 2010 + 1


@pytest.mark.parametrize("change", [{"release_year": 11}, {"recapture_size": 999}])
def test_an_implausible_tag_is_warned_of(change):
    with pytest.warns(mse.ResultWarning, match=f"row 1, column '{next(iter(change))}'"):
        assert len(lobster.Tags.read(TAG | MONTHS | change).warnings) == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: production.Catches.read(YEAR, unit=["t"]),
        lambda: qr.Logbook.read(YEAR, closed="2011"),
        lambda: lenmod.Landings.read(YEAR, step_shares="even"),
        lambda: lenmod.LengthSamples.read(SAMPLE | LENGTHS["row per animal"], bins=2),
        lambda: lobster.Tags.read(TAG | MONTHS, outliers=0.1),
    ],
)
def test_a_wrong_argument_is_an_input_error(call):
    with pytest.raises(mse.InputError):
        call()


def test_the_2015_cra5_data_are_quiet(outside):
    from benchmarks.cra5_2015 import assessment

    assert assessment(outside / "cra5_2015").catches.warnings == ()
