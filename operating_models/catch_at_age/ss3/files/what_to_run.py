"""What to run in Stock Synthesis when a folder lacks part of an MCMC's output."""

from pathlib import Path

from operating_models.common.data.text_files import find_file

FOR_A_FULL_REPORT = (
    "run `ss3` without -mcmc in a copy of the folder, and copy its Report.sso, "
    "Forecast-report.sso, covar.sso and wtatage.ss_new into this one"
)
FOR_A_CHAIN = "run `ss3 -mcmc 1000000 -mcsave 1000` in the folder, and then `ss3 -mceval`"
FOR_DRAWS = "run `ss3 -mceval` in the folder, with the model's input files"


def saved_chain(folder: Path) -> str | None:
    """The name of the file of parameters that -mcmc saves, and -mceval reads."""
    names = sorted(path.name for path in folder.iterdir())
    return next((name for name in names if name.lower().endswith((".psv", ".psv.gz"))), None)


def without_a_report(folder: Path) -> str:
    chain = find_file(folder, "derived_posteriors.sso")
    if chain and chain.stat().st_size:
        return (
            "Its MCMC draws cannot be used alone, since only the report has the biology and "
            f"numbers at age. To make one, {FOR_A_FULL_REPORT}."
        )
    if saved := saved_chain(folder):
        return (
            f"It has an MCMC's saved parameters, {saved}, which only Stock Synthesis can read. "
            f"First {FOR_DRAWS}. Then {FOR_A_FULL_REPORT}."
        )
    return "Give the folder of a finished run."
