"""From the 2015 CRA 5 files to a searched rule and a report, with no fit cached.

    python -m benchmarks.end_to_end FOLDER [--output DIR] [--full-grid]

FOLDER is as for `benchmarks.cra5_2015`. The search races 10,000 variants of the NSS rule, at 1,000
replicates of 20 years, for the most catch within example standards. `--full-grid` then runs every
rule in full too, to check the race. It exits 1 if the posterior has not converged.
"""

import argparse
import contextlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import in_new_process


@contextlib.contextmanager
def stage(name: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    print(f"{name:<44}{time.perf_counter() - began:6.1f} s", flush=True)


def study(folder: Path, output: Path, full_grid: bool) -> None:
    with stage("Import, and read the files"):
        import mse
        from benchmarks import cra5_2015
        from benchmarks.grids import ten_thousand_rules
        from harvest_rules import ConstantCatch

        assessment = cra5_2015.assessment(folder)
    with stage("Fit, with any compiling"):
        fit = mse.fit(assessment)
    with stage("Sample"):
        posterior = mse.sample(fit)
    with stage("Reconstruct each draw, and find its MSY"):
        model = posterior.operating_model()
        cpue, limit = model.past.series["cpue"][-1].mean(), float(model.past.limits[-1])
    scenario = mse.Scenario(
        {"CRA 5, 2015": model},
        ten_thousand_rules(0.6 * cpue),
        title="CRA 5 in 2015: the best of 10,000 rules, under example standards",
        at_most={"below_ref": 0.05, "aav": 0.1},
    )
    with stage("Race 10,000 rules, and retest the winner"):
        tuned = mse.optimise(scenario, "catch", race=True)
    with stage("Write the report"):
        rules = {"status quo": ConstantCatch(limit), tuned.searched["rule"]: tuned.rule}
        mse.run(mse.change(scenario, rules=rules, seed=2)).report(output)
        mse.write_table(tuned.trials, output / "trials.csv")
    print(posterior.message, tuned, "The posterior, theirs and ours:", sep="\n")
    cra5_2015.show(cra5_2015.compare_posterior(model))
    if full_grid:
        with stage("The full grid"):
            full = mse.optimise(scenario, "catch")
        gap = tuned.searched["catch"] - full.searched["catch"]
        error = full.fresh["catch_se"]
        print(f"{full.message} The race's is {gap:+.2f} t from it; one se is {error:.2f} t.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--output", type=Path, default=Path("outputs/end_to_end"))
    parser.add_argument("--full-grid", action="store_true")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.inside:
        study(arguments.folder, arguments.output, arguments.full_grid)
        sys.exit()
    with tempfile.TemporaryDirectory() as cache:  # in a process of its own, to gauge its memory
        environment = os.environ | {"MSE_CACHE_DIR": cache}
        run = in_new_process(
            "-m", __spec__.name, *sys.argv[1:], "--inside", gauge=0.5, env=environment
        )
    print(run.printed, end="")
    print(f"In all: {run.seconds:.0f} s, {run.memory:,.0f} MB ({run.resident:,.0f} resident)")
    sys.exit("The posterior converged" not in run.printed)
