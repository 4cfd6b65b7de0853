import pytest

import mse
from mse import Comparison
from mse.cli.reproducing import results_of, tally
from scenarios import northern_zone


def test_a_table_counts_once_and_only_independent_results_make_the_headline():
    table = [Comparison("table", str(n), 1, 1, 0.1, independent=True) for n in range(96)]
    others = [
        Comparison("table", "tuned", 1, 1, 0.1),
        Comparison("missed", "near", 1, 1, None, 0.1, independent=True),
        Comparison("missed", "far", 1, 2, None, 0.1, independent=True),
        Comparison("shown", "far", 1, 2),
    ]
    assert tally(results_of(table + others)).splitlines() == [
        "Independent results: 1 within tolerance, 1 out of tolerance, 0 only shown.",
        "Not independent: 1 within tolerance, 0 out of tolerance, 1 only shown.",
    ]


def test_qr_misses_all_three_figures_without_the_published_biomass():
    rows = [row for row in northern_zone.reproduce() if row.section == "qR"]
    history = mse.fit(northern_zone.qr_assessment(biomass=None)).history()
    last = history.loc[2018]
    alone = history.loc[2017, "biomass"], 100 * last["egg_share"], last["recruitment"] / 1e6
    for row, value in zip(rows, alone, strict=True):
        assert not row.independent
        assert value != pytest.approx(row.published, rel=row.relative)
