"""The `mse` command. Each command imports what it needs, so that `--help` is instant."""

import io
import logging
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from mse.errors import InputError, ResultWarning, RuleError
from mse.imports import name_clashes

app = typer.Typer(
    help="Test harvest rules against simulated futures.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command("list")
def list_scenarios() -> None:
    """Show the installed scenarios."""
    from mse.cli.finding import installed, summary_line

    for name, entry in installed().items():
        print(f"{name:<19}{summary_line(entry)}")


@app.command()
def new(
    kind: Annotated[
        str, Argument(help="lobster, qr, roughy, tuna, production, data-limited, imported or ices.")
    ],
    folder: Annotated[Path, Argument(help="Where to write it. No file there is replaced.")],
) -> None:
    """Write a short study with example data, to change into your own."""
    from mse.cli.starting import new_command

    new_command(kind, folder)


@app.command()
def run(
    scenario: Annotated[str, Argument(help="A name from `mse list`, or a .py with `scenario`.")],
    replicates: Annotated[int | None, Option(help="Futures per rule and model.")] = None,
    years: Annotated[int | None, Option(help="Years to project.")] = None,
    seed: Annotated[int | None, Option(help="Random seed.")] = None,
    workers: Annotated[
        int | None, Option(help="Processes, for fitting too; all cores by default.")
    ] = None,
    output: Annotated[Path | None, Option(help="Results folder; outputs/NAME by default.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace another study there.")] = False,
    scheduler: Annotated[str | None, Option(help="Address of a Dask scheduler to run on.")] = None,
) -> None:
    """Compare rules, and write summary.csv and report.html. Run it again to resume."""
    from mse.cli.running import run_command

    changes = {"replicates": replicates, "years": years, "seed": seed}
    given = {name: value for name, value in changes.items() if value is not None}
    run_command(scenario, given, workers, output, overwrite, scheduler)


@app.command()
def reproduce(
    name: Annotated[str | None, Argument(help="A name from `mse list`; all by default.")] = None,
) -> None:
    """Show published figures beside ours. Exits with 1 if any is out of tolerance."""
    from mse.cli.reproducing import reproduce_command

    if not reproduce_command(name):
        raise typer.Exit(1)


@app.command()
def advise(
    rule: Annotated[
        str, Argument(help='Such as "NSSRule(target=1.2)", or FILE.py:NAME, or SCENARIO:NAME.')
    ],
    table: Annotated[Path, Argument(help="CSV or Excel, with columns year, tac and the indices.")],
    year: Annotated[int, Option(help="The year to set a TAC for.")],
    data_lag: Annotated[
        int | None,
        Option(help="Use data up to this many years before it. By default the scenario's, or 1."),
    ] = None,
    sheet: Annotated[
        list[str] | None,
        Option(help="FILE.html, to write an advice sheet. Or the sheet of a workbook. Or each."),
    ] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is unclear.")] = None,
    encoding: Annotated[str | None, Option(help="Code page of a text file.")] = None,
    column: Annotated[
        list[str] | None,
        Option(metavar='"THEIR HEADER=NAME"', help="Read a column under our name. Repeatable."),
    ] = None,
    memory: Annotated[
        list[str] | None,
        Option(metavar="NAME=NUMBER", help="What the last advice said to recall. Repeatable."),
    ] = None,
    lengths: Annotated[Path | None, Option(help="Length samples: year, length, numbers.")] = None,
    ages: Annotated[Path | None, Option(help="Age samples: year, age, numbers.")] = None,
    lengths_are: Annotated[
        str | None, Option(help="What a class such as 30 is labelled by: centres or lower_edges.")
    ] = None,
    lag: Annotated[
        list[str] | None,
        Option(metavar="NAME=YEARS", help="One series' own lag. By default the scenario's."),
    ] = None,
) -> None:
    """Apply a rule to real data. With --sheet, also check for exceptional circumstances."""
    from mse.cli.advising import advise_command, split_sheets

    tab, page = split_sheets(sheet or [])
    reading = {"sheet": tab, "decimal": decimal, "encoding": encoding}
    samples = {"lengths": lengths, "ages": ages, "lengths_are": lengths_are}
    advise_command(
        rule, table, year, data_lag, reading, column or [], memory or [], lag or [], page, **samples
    )


@app.command()
def report(folder: Annotated[Path, Argument(help="A folder of saved results.")]) -> None:
    """Write report.html and the summaries again, from saved results."""
    from mse.results import load

    print(f"Report: {load(folder).report(folder)}")


def _format_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> str:
    return f"{'Warning' if category is ResultWarning else category.__name__}: {message}\n"


def main() -> None:
    warnings.formatwarning = _format_warning
    logging.getLogger("mse").addHandler(logging.StreamHandler())
    logging.getLogger("mse").setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe cannot take every character
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="mse")
    except (InputError, RuleError) as error:
        sys.stdout.flush()
        print(*getattr(error, "__notes__", ()), f"Error: {error}", sep="", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except (ImportError, AttributeError) as error:
        if not (remedy := name_clashes.explain(error)):
            raise
        print(f"Error: {error}. {remedy}", file=sys.stderr)
        sys.exit(2)
