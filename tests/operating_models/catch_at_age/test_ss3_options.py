"""Options that an import does not carry, written into a simulated report as SS3 prints them."""

import pytest

from mse import InputError
from operating_models.catch_at_age.ss3.files.options import findings, likely_causes
from operating_models.catch_at_age.ss3.files.report import Report
from tests.plain_finfish import YEARS
from tests.simulated_ss3 import Run

TEXT = Run().text()
M = "NatM_uniform_Fem_GP_1"
RULE = "OY_Control_Rule:  Inflection: 0.4 Intercept: 0.1 Scale: 0.75\n"


@pytest.fixture
def report(tmp_path):
    def report(parameters=(), settings="", heading="", tables="", forecast="", text=TEXT):
        rows = "".join(f"\n99 {each} _ 1 0 10 1" for each in parameters)
        text = text.replace("\n\nDERIVED", f"{rows}\n\n{tables}\n\nDERIVED")
        text = text.replace("DEFINITIONS report:1", f"{heading}\nDEFINITIONS report:1{settings}")
        (tmp_path / "Report.sso").write_text(text)
        (tmp_path / "Forecast-report.sso").write_text(f"#V3.30\n{forecast}")
        return Report(tmp_path)

    return report


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"parameters": ["LnQ_base_Hermes(4) 1", "Catch_Mult:_1_trawl 1", "ln(DM_theta)_1 2"]},
        {"parameters": ["SR_regime_BLK1repl_2003 0.5", f"{M}_BLK1repl_2003 0.5"]},
        {"parameters": ["LnQ_base_survey(4)_DEVmult_2003 0", "SR_steep_BLK1repl_2003 0.7"]},
        {"settings": f"\nRetro_year: {YEARS[-1]}", "heading": "Convergence_Level: 4.3e-003 is"},
        {"forecast": RULE + "Policy (0): no ramp\nCap_totalcatch_by_fleet \n -1 -1\n"},
    ],
)
def test_options_that_are_carried_or_do_nothing_are_not_mentioned(report, given):
    assert findings(report(**given)) == ([], [])
    assert likely_causes(report(**given)) == []


def test_sex_change_is_refused(report):
    with pytest.raises(InputError, match="change sex"):
        findings(report(["Herm_Infl_age 5"]))


@pytest.mark.parametrize(
    ("given", "said", "cause"),
    [
        ({"parameters": [f"{M}_ENV_mult 0.3"]}, f"own abundance: {M}.", "density"),
        ({"parameters": ["SR_LN(R0)_BLK2add_2005 -0.4"]}, "time: SR_LN(R0).", "stock-recruit"),
        ({"parameters": ["SR_steep_TrendFinal_direct_ 0.5"]}, "time: SR_steep.", "stock-recruit"),
        ({"parameters": ["MoveParm_A_seas_1_DEVadd_2003 0.2"]}, "Movement changes", "movement"),
        ({"parameters": ["Catch_Mult:_2_line 0.8"]}, "multiplier: line.", ""),
        (
            {"parameters": ["Catch_Mult:_2_line 1", "Catch_Mult:_2_line_BLK1repl_2003 0.5"]},
            "multiplier: line.",
            "",
        ),
        ({"settings": "\nRetro_year: 2005"}, f"after 2005, but ends in {YEARS[-1]}", ""),
        ({"text": TEXT.replace("Durations:  0.5 0.5", "Durations: 0.25")}, "3 months", ""),
        ({"heading": "Convergence_Level: 1.2e+002 is_final_gradient"}, "is 1.2e+002", ""),
        ({"heading": "Convergence_Level: nan is_final_gradient"}, "is nan", ""),
        ({"tables": "LIKELIHOOD 99\nCrash_Pen 35.2 1"}, "penalty of 35.2", "crash"),
    ],
)
def test_what_may_be_wrong_is_a_warning(report, given, said, cause):
    notes, (warning,) = findings(run := report(**given))
    assert said in warning
    assert not notes
    assert [cause in each for each in likely_causes(run)] == ([True] if cause else [])


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"parameters": ["LnQ_base_survey(4)_DEVrwalk_2003 0.1"]}, "in LnQ_base_survey(4)."),
        ({"parameters": ["sigmasel_trawl(1)_AGE(1) 1"]}, "2D-AR"),
        ({"parameters": ["Impl_err_2020 0"]}, "implementation error"),
        ({"text": TEXT.replace("\n\nDERIVED", "\nActive_count: 0\n\nDERIVED")}, "nothing"),
        ({"tables": "EXPLOITATION\n_ _ _  Bio  Num \nYr Seas F_report trawl line"}, "of line in"),
        ({"forecast": RULE}, "ramp from 0.1 to 0.4 and a buffer of 0.75"),
        ({"forecast": "Cap_totalcatch_by_area \n -1 500\n"}, "by area"),
        ({"forecast": "Calculated_number_of_allocation_groups 2\n"}, "allocation"),
        ({"forecast": "-1 #Input_fixed_catches_or_F_with_fleet\n"}, "fixes"),
    ],
)
def test_what_is_not_carried_is_a_note(report, given, said):
    (note,), warnings = findings(run := report(**given))
    assert said in note
    assert not warnings
    assert not likely_causes(run)


@pytest.mark.parametrize("follows_stock", [True, False])
def test_a_link_to_the_stock_is_told_from_one_to_the_environment(report, follows_stock):
    ssb, warmth = [0, -0.1, -0.3, -0.4, -0.8], [0.1, -0.2, -0.2, -0.6, -0.7]
    driver = ssb if follows_stock else warmth
    tables = [
        "MGparm_By_Year_after_adjustments",
        f"Yr Change? {M}",
        *(f"{year} 1 {0.25 + 0.1 * each}" for year, each in enumerate(driver, 2001)),
        "\nENVIRONMENTAL_DATA\n\nYr rel_smrynum rel_smrybio exp(recdev) rel_SSB null env:_1",
        *(f"{2001 + at} 0 0 0 {ssb[at]} 0 {warmth[at]}" for at in range(5)),
    ]
    notes, warnings = findings(report([f"{M}_ENV_add 0.1"], tables="\n".join(tables)))
    (said,) = warnings if follows_stock else notes
    assert M in said
    assert len(notes + warnings) == 1


def test_a_real_environmental_regime_is_not_taken_for_density_dependence(outside):
    run = Report(outside / "ss3_options" / "regime_env")
    assert findings(run)[1] == []
    run.text = run.text.replace("rel_SSB null  env:_1", "env:_1 null rel_SSB")
    assert "own abundance: SR_regime" in findings(run)[1][0]
