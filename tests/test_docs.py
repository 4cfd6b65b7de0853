"""Every `python` block in the docs is run, page by page."""

import re
import shutil
import warnings
from importlib import import_module
from pathlib import Path

import pytest

import mse
from docs import parameter_table
from mse.cli.starting import new_command
from tests import simulated_sam
from tests.simulated_imports import write_assessments
from tests.simulated_lobster import write_a_users_files

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def marked(page):
    samples = re.search(r"cra4\.|mse\.sample|\.condition\(", "".join(blocks(page)))
    return pytest.param(page, id=page.name, marks=pytest.mark.long if samples else ())


@pytest.mark.parametrize("page", [marked(page) for page in PAGES if blocks(page)])
def test_the_code_runs_and_prints_results(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    with warnings.catch_warnings():
        warnings.simplefilter("error", mse.ResultWarning)
        if page.name in ("importing.md", "ices-files.md", "recruitment.md", "stock-synthesis.md"):
            write_assessments(tmp_path)
        if page.name == "sam.md":
            simulated_sam.write_a_users_files(tmp_path)
        if page.name == "ices.md":
            new_command("ices", tmp_path / "my_stock")
        if page.name == "regions.md":
            warnings.filterwarnings("ignore", "Rule 'one limit': in many futures one area")
        if page.name == "your-own-stock.md":
            write_a_users_files()
            # Short chains, to save a minute. They rightly warn that they are too short.
            monkeypatch.setitem(mse.sample.__kwdefaults__, "draws", 10)
            monkeypatch.setitem(mse.sample.__kwdefaults__, "warmup", 20)
            warnings.filterwarnings("ignore", ".*The posterior did NOT converge")
        exec(compile("\n".join(blocks(page)), page.name, "exec"), {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("module", "page"),
    [
        ("harvest_rules", "rules.md"),
        ("mse.statistics", "statistics.md"),
        ("mse.plots", "tutorial.md"),
    ],
)
def test_the_references_are_complete(module, page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    names = set(import_module(module).__all__) - {"Outcome", "defaults"}
    assert [name for name in names if name not in text] == []


def test_the_parameter_table_is_up_to_date():
    written = parameter_table.PAGE.read_text(encoding="utf-8")
    assert written == parameter_table.page(), "run: python -m docs.parameter_table"
    assert (
        "| `growth_rate` † | r, per year | above 0, at most 3 | `Estimate(0.3, 0.005, 2)` |"
        in written
    )
