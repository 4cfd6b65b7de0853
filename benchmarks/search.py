"""The search of 1,000 rules, and ten times that, by time and memory.

    python -m benchmarks.search

Each row is a new process, timed from its start to the finished summary, with the fit cached.
"""

import tempfile

import pandas as pd

from benchmarks.measuring import in_new_process
from mse.reporting.tables import as_text
from scenarios import cra4

PROGRAM = """
import mse
from dataclasses import replace
from scenarios import cra4_search
scenario = cra4_search.scenario()
rules = dict(list(scenario.rules.items())[:{rules}])
scenario = replace(scenario, rules=rules, replicates={replicates}, keep_trajectories={keep})
mse.run(scenario, workers={workers}, output={output!r}).summary()
"""

# rules, replicates, whether trajectories are kept, whether results go to disk
STUDIES = [
    (6, 1000, True, False),
    (1000, 1000, False, False),
    (1000, 1000, False, True),
    (1000, 10_000, False, True),
    (50, 1000, True, True),
    (500, 1000, True, True),
]


def main() -> None:
    cra4.operating_model()
    rows = []
    for rules, replicates, keep, on_disk in STUDIES:
        measured = {}
        for workers in (1, 2):
            with tempfile.TemporaryDirectory() as folder:
                settings = {
                    "rules": rules,
                    "replicates": replicates,
                    "keep": keep,
                    "workers": workers,
                }
                program = PROGRAM.format(output=folder if on_disk else None, **settings)
                measured[workers] = in_new_process("-c", program)
        (one, _), (two, memory) = measured.values()
        study = {"rules": rules, "replicates": replicates, "trajectories": keep, "on disk": on_disk}
        rows.append(
            {
                **study,
                "1 worker (s)": one,
                "2 workers (s)": two,
                "ratio": one / two,
                "MB with 2": memory,
            }
        )
    print(as_text(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
