"""A race against the full grid: 10,000 rules on CRA 4, at 1,000 replicates of 20 years.

    python -m benchmarks.racing

It seeks the most catch within the scenario's example standards.
"""

import time

import mse
from benchmarks.grids import ten_thousand_rules
from scenarios import cra4

if __name__ == "__main__":
    scenario, found = mse.change(cra4.scenario(), rules=ten_thousand_rules()), []
    for race in (True, False):
        began = time.perf_counter()
        found.append(mse.optimise(scenario, "catch", race=race))
        print(f"{time.perf_counter() - began:.0f} s. {found[-1].message}", flush=True)
    gap = found[0].searched["catch"] - found[1].searched["catch"]
    print(f"The winners differ by {gap:+.2f} t; one se is {found[1].fresh['catch_se']:.2f} t.")
