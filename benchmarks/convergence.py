"""Whether each bundled posterior converges with default settings, seed after seed.

    python -m benchmarks.convergence [--seeds 10] [NAME ...]

It exits 1 if any does not. All of them, on ten seeds, take about half an hour on two cores.
"""

import argparse
import functools
import sys
import time
import warnings

import mse
from mse.parallel.workers import in_parallel
from scenarios import chatham_islands, chatham_roughy, cra4, cra5, cra7_cra8, northern_zone, nss

ASSESSMENTS = {
    "chatham_islands": chatham_islands.assessment,
    "qr": northern_zone.qr_assessment,
    "roughy": chatham_roughy.assessment,
    "cra4": cra4.assessment,
    "cra5": cra5.assessment,
    "nss": nss.assessment,
    "cra7": functools.partial(cra7_cra8.assessment, "CRA 7"),
    "cra8": functools.partial(cra7_cra8.assessment, "CRA 8"),
    "lenmod": northern_zone.lenmod_assessment,
}


def trial(fit: object, seed: int) -> tuple[bool, float]:
    warnings.simplefilter("ignore", mse.ResultWarning)  # counted instead
    began = time.perf_counter()
    return mse.sample(fit, seed=seed, workers=1).converged, time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(ASSESSMENTS))
    parser.add_argument("--seeds", type=int, default=10)
    arguments, all_converged = parser.parse_args(), True
    for name in arguments.names or ASSESSMENTS:
        best = mse.fit(ASSESSMENTS[name]())
        calls = [(best, seed) for seed in range(1, arguments.seeds + 1)]
        converged, seconds = zip(*in_parallel(trial, calls, None), strict=True)
        all_converged &= all(converged)
        spread = f"{min(seconds):.0f} to {max(seconds):.0f} s on one core"
        print(f"{name}: {sum(converged)} of {len(converged)} converged, in {spread}", flush=True)
    sys.exit(not all_converged)
