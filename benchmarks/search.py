"""The search of 1,000 rules, and ten times that, by time and memory.

    python -m benchmarks.search

Each row is a new process, timed from its start to the finished summary, with the fit cached.
"""

import tempfile

import pandas as pd

from benchmarks.measuring import in_new_process
from mse.data.text_tables import as_text
from scenarios import cra4

PROGRAM = """
import time, mse
from dataclasses import replace
from scenarios import cra4_search
scenario = cra4_search.scenario()
rules = dict(list(scenario.rules.items())[:{rules}])
scenario = replace(scenario, rules=rules, replicates={replicates}, keep_trajectories={keep})
began = time.perf_counter()
results = mse.run(scenario, workers={workers}, output={output!r})
results.summary()
print(time.perf_counter() - began)
"""

# rules, replicates, whether trajectories are kept, whether results go to disk
STUDIES = [
    (6, 1000, True, False),
    (1000, 1000, False, False),
    (1000, 1000, False, True),
    (1000, 10_000, False, True),
    (200, 1000, True, True),
    (1000, 1000, True, True),
]


def main() -> None:
    cra4.operating_model()
    rows = []
    for rules, replicates, keep, on_disk in STUDIES:
        measured = []
        for workers, gauge in ((1, 0), (2, 0), (2, 0.02)):
            with tempfile.TemporaryDirectory() as folder:
                settings = {
                    "rules": rules,
                    "replicates": replicates,
                    "keep": keep,
                    "workers": workers,
                }
                program = PROGRAM.format(output=folder if on_disk else None, **settings)
                measured.append(in_new_process("-c", program, gauge=gauge))
        one, two, gauged = measured
        rows.append(
            {
                "rules": rules,
                "replicates": replicates,
                "trajectories": keep,
                "on disk": on_disk,
                "1 worker (s)": one.seconds,
                "2 workers (s)": two.seconds,
                "ratio": one.seconds / two.seconds,
                "ratio from mse.run on": float(one.printed) / float(two.printed),
                "MB": gauged.memory,
                "resident MB": gauged.resident,
            }
        )
    print(as_text(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
