"""How fast SAM's model is fitted, on one core: python -m benchmarks.sam [FOLDER]

FOLDER has SAM's files, such as North Sea cod's. Without it, a simulated stock is used.
"""

import importlib.util
import os
import pickle
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measuring import fastest, in_new_process

REPLICATES, YEARS = 64, 20
_REPLAY = "--replay"


def cold_fit(make):
    import mse
    from mse.fitting.laplace import assessment

    def afresh():
        assessment._kept.clear()
        return mse.fit(make())

    return fastest(afresh)


def record(assessment, path):
    """Keep the data that each yearly refit is given in a closed loop. It returns the failures."""
    import mse
    from harvest_rules import SAMRefit
    from operating_models.catch_at_age.sam.refitting import refit_to_history

    years = {}
    f = float(mse.fit(assessment).history()["fishing_mortality"].median()) / 2

    def rule(history):
        if len(history.tac) == REPLICATES and history.year not in years:
            equations, surface, *_ = refit_to_history(assessment, history)
            years[history.year] = equations.structure, surface.observed
        status = SAMRefit(assessment)(history)
        return mse.Decision(status.catch_at(f), memory=status.memory, causes=status.causes)

    model = mse.condition(assessment, draws=REPLICATES)
    scenario = mse.Scenario({"m": model}, {"r": rule}, years=YEARS + 1, replicates=REPLICATES)
    failures = mse.run(scenario, workers=1).fallbacks()["count"].sum()
    path.write_bytes(pickle.dumps((assessment.parameters, list(years.values()))))
    return failures


def replay(path):
    """Milliseconds for one replicate's yearly refit, from its last one."""
    from mse.fitting.laplace.quasi_newton import Surface
    from mse.fitting.laplace.refitting import refit
    from operating_models.catch_at_age.sam.equations import SAMEquations
    from operating_models.catch_at_age.sam.refitting import NEAR_ENOUGH

    parameters, years = pickle.loads(path.read_bytes())
    first, *later = [Surface(SAMEquations(each), parameters, observed) for each, observed in years]
    begun = refit(first, None).start

    def every_year():
        start = begun
        for surface in later:
            start = refit(surface, start, NEAR_ENOUGH).start

    return 1000 * fastest(every_year, 3) / (len(later) * REPLICATES)


def narrow_to_one_lane():
    """Before anything imports it, load the lanes' module with a width of 1: plain scalar code."""
    spec = importlib.util.find_spec("mse.kernels.lanes")
    source = Path(spec.origin).read_text(encoding="utf-8")
    assert "\nWIDTH = 16\n" in source
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    exec(
        compile(source.replace("\nWIDTH = 16\n", "\nWIDTH = 1\n"), spec.origin, "exec"),
        vars(module),
    )


def by_length():
    """Microseconds for one replicate's likelihood and gradient, per year of data."""
    import numpy as np

    from tests.simulated_sam import assessment_of, simulate

    for years in (25, 50, 100, 200):
        equations = assessment_of(simulate(years, 6)).equations
        values = np.array([[each.start] * 64 for each in equations.estimates.values()])
        observed, mode = equations.observed[:, None], equations.marginal.mode
        states = mode(values, observed, equations.first_states(values, observed)).states
        began = time.perf_counter()
        for _ in range(20):
            mode(values, observed, states, tolerance=1e-6, with_gradient=True)
        print(f"  {years} years: {1e6 * (time.perf_counter() - began) / (20 * 64 * years):.2f}")


def main(folder=None):
    from operating_models import catch_at_age
    from tests.simulated_sam import assessment_of, simulate

    def make():
        return catch_at_age.read_sam(folder) if folder else assessment_of(simulate(50, 6))

    print(f"Reading and fitting from cold, with standard errors: {cold_fit(make):.2f} s")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "refits.pickle"
        print(f"Failed refits: {record(make(), path)} of {REPLICATES * (YEARS + 1)}")
        wide, apart = replay(path), {**os.environ, "NUMBA_CACHE_DIR": scratch}
        narrow = float(in_new_process("-m", "benchmarks.sam", _REPLAY, path, env=apart).printed)
    print(f"A yearly refit: {wide:.2f} ms a replicate; in one lane {narrow:.2f} ms.")
    print(f"Sixteen lanes are {narrow / wide:.1f} times as fast.")
    print("Microseconds a year for a likelihood and its gradient, on a simulated stock:")
    by_length()


if __name__ == "__main__":
    if sys.argv[1:2] == [_REPLAY]:
        narrow_to_one_lane()
        print(replay(Path(sys.argv[2])))
    else:
        main(*sys.argv[1:])
