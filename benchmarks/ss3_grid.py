"""Importing a grid of Stock Synthesis runs: today's code against an earlier commit's.

    python -m benchmarks.ss3_grid FOLDER [--runs 200] [--commit 3466779]

The grid is copies of the run in FOLDER, each with a comment of its own in Report.sso so that no two
share a place in the cache. Times are of whole programs, from starting Python. Memory is measured
in separate runs, since looking at it slows them.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from benchmarks.measuring import Measured, in_new_process
from benchmarks.since_release import ROOT, unpack, within
from operating_models.common.data.text_files import find_file, read_text

IMPORT = """
import pathlib, sys, warnings
from operating_models import catch_at_age
warnings.simplefilter("ignore")
grid = catch_at_age.read_ss3(sorted(pathlib.Path(sys.argv[1]).iterdir())[: int(sys.argv[2])])
print(sum(float(case.model.series["biomass"][-1].mean()) for case in grid.values()) / len(grid))
"""


def copies(run: Path, count: int, folder: Path) -> Path:
    report = find_file(run, "Report.sso")
    if report is None:
        raise SystemExit(f"{run} has no Report.sso.")
    version, rest = read_text(report).split("\n", 1)
    for number in range(count):
        copy = folder / f"run{number:04}"
        copy.mkdir(parents=True)
        for file in run.iterdir():
            if file.is_file() and file != report:
                shutil.copyfile(file, copy / file.name)
        (copy / "Report.sso").write_text(f"{version}\n#C copy {number}\n{rest}", encoding="utf-8")
    return folder


def imports(code: Path, grid: Path, runs: int, scratch: Path, gauge: float = 0) -> list[Measured]:
    """With an empty cache, and for today's code again with the cache that that filled."""
    with tempfile.TemporaryDirectory(dir=scratch) as cache:
        options = within(code, Path(cache))
        turns = range(2 if code == ROOT else 1)
        return [in_new_process("-c", IMPORT, grid, runs, gauge=gauge, **options) for _ in turns]


def compare(run: Path, runs: int, commit: str, scratch: Path) -> None:
    both, grid = [unpack(commit, scratch / "earlier"), ROOT], copies(run, runs, scratch / "grid")
    for code in both:  # compiling the kernels is not what is being measured
        imports(code, grid, 1, scratch)
    then, *now = (each for code in both for each in imports(code, grid, runs, scratch))
    peak, *peaks = (
        each.memory for code in both for each in imports(code, grid, runs, scratch, 0.2)
    )
    print(f"{runs} runs at {commit}: {then.seconds:.1f} s and {peak:,.0f} MB")
    for title, timed, memory in zip(("Cold", "Second"), now, peaks, strict=True):
        print(
            f"{title} import: {timed.seconds:.1f} s, {then.seconds / timed.seconds:.1f} times as "
            f"fast; {memory:,.0f} MB, {memory / peak:.2f} of the memory; "
            f"last SSB {float(timed.printed) / float(then.printed):.6f} of that commit's"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--commit", default="3466779")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        compare(arguments.folder, arguments.runs, arguments.commit, Path(name))
