"""Today's code against an earlier commit's, on the same programs in the same run.

    python -m benchmarks.since_release [--commit 3466779] [--cra5 FOLDER]

It times every model's whole loop, the engine outside the kernel on the three small models, and
the first `mse run cra4`.
With the 2015 CRA 5 files, it also samples the 2004 form of the model as that commit set it up.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import in_new_process

ROOT = Path(__file__).parents[1]

ENGINE = """
import importlib, sys, warnings, mse
from benchmarks.loop import REPLICATES, YEARS, loop_and_kernel, scenario_for
from scenarios import chatham_islands, chatham_roughy, northern_zone
warnings.simplefilter("ignore")
models = {
    "age_structured": chatham_roughy.operating_model(),
    "qr": mse.condition(northern_zone.qr_assessment(), uncertainty="normal"),
    "production": mse.condition(chatham_islands.assessment(), uncertainty="normal"),
}
for kind in map(str.strip, sys.stdin):
    dynamics = importlib.import_module(f"operating_models.{kind}.dynamics")
    whole, kernel = loop_and_kernel(scenario_for(models[kind]), dynamics, 2)
    print(1e9 * (whole - kernel) / (REPLICATES * YEARS), flush=True)
"""

LOOP = """
import sys, warnings, mse
from benchmarks.measuring import fastest
from harvest_rules import ICESAdviceRule, IndexSlope, ShortcutAssessment
from tests.support import quick_model, study
warnings.simplefilter("ignore")
for kind, rule in map(str.split, sys.stdin):
    model = quick_model(kind)
    rules = {
        "index": IndexSlope(index=next(iter(model.past.indices))),
        "status": ICESAdviceRule(ShortcutAssessment(), trigger=1, f=0.1),
    }
    scenario = study(rules[rule], model, replicates=2000, years=30, keep_trajectories=False)
    print(1e9 * fastest(lambda: mse.run(scenario, workers=1), 2) / (2000 * 30), flush=True)
"""
KINDS = (
    "lobster",
    "modern_lobster",
    "qr",
    "lenmod",
    "age_structured",
    "production",
    "catch_at_age",
)

SAMPLER = """
import pathlib, runpy, sys, time, warnings, mse
warnings.simplefilter("ignore")
fit = mse.fit(runpy.run_path(sys.argv[1])["assessment"](pathlib.Path(sys.argv[2])))
began = time.perf_counter()
fewest = mse.sample(fit, workers=2).diagnostics["effective_draws"].min()
print(time.perf_counter() - began, fewest)
"""


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def within(code: Path, scratch: Path, **more: str) -> dict:
    caches = {"MSE_CACHE_DIR": str(scratch / "fits"), "PYTHONPATH": str(code), **more}
    return {"cwd": code, "env": os.environ | caches}


def in_turns(
    title: str, program: str, cases: list[str], versions: list[Path], scratch: Path
) -> None:
    """The two take turns, run by run, so that a change in the machine's load falls on both."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    command = [sys.executable, "-c", program]
    both = [subprocess.Popen(command, **pipes, **within(code, scratch)) for code in versions]

    def cost(process: subprocess.Popen, kind: str) -> float:
        print(kind, file=process.stdin)
        return float(process.stdout.readline())

    for kind in cases:
        costs = np.array([[cost(process, kind) for process in both] for _ in range(15)])
        (then, now), ratio = np.median(costs, axis=0), np.median(costs[:, 1] / costs[:, 0])
        print(f"{title}, {kind}: {then:.0f} ns a replicate-year, now {now:.0f}: {ratio:.2f}")
    for process in both:
        process.communicate()


def first_run(versions: list[Path], scratch: Path) -> None:
    seconds = []
    for number, code in enumerate(versions):
        empty = scratch / f"first {number}"
        options = within(code, empty, NUMBA_CACHE_DIR=str(empty / "compiled"))
        run = in_new_process("-m", "mse", "run", "cra4", "--output", empty / "results", **options)
        seconds.append(run.seconds)
    print("First `mse run cra4`: {:.0f} s, now {:.0f} s".format(*seconds))


def sampler(versions: list[Path], scratch: Path, folder: Path) -> None:
    problem, rates = versions[0] / "benchmarks" / "cra5_2015.py", []
    for code in versions:
        run = in_new_process("-c", SAMPLER, problem, folder.resolve(), **within(code, scratch))
        seconds, fewest = map(float, run.printed.split())
        rates.append(fewest / seconds)
        print(f"CRA 5, 2004 form: {fewest:.0f} effective draws in {seconds:.0f} s, with warm-up")
    print(f"Effective draws a second: {rates[1] / rates[0]:.1f} times as many")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="3466779")
    parser.add_argument("--cra5", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        both = [unpack(arguments.commit, Path(name) / "earlier"), ROOT]
        loops = [f"{kind} {rule}" for rule in ("index", "status") for kind in KINDS]
        in_turns("Loop", LOOP, loops, both, Path(name))
        in_turns("Engine", ENGINE, ["age_structured", "qr", "production"], both, Path(name))
        first_run(both, Path(name))
        if arguments.cra5:
            sampler(both, Path(name), arguments.cra5)
