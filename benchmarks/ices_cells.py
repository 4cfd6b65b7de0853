"""Cells of ICES's cod evaluation, beside its official results.

python -m benchmarks.ices_cells FOLDER

It ends with an error if a long-term figure is out of tolerance.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.ices_loop import evaluate

ACROSS_THE_GRID = [
    *[(0.10, 110), (0.20, 170), (0.25, 210), (0.31, 150), (0.35, 110)],
    *[(0.38, 170), (0.42, 210), (0.45, 130), (0.47, 170), (0.50, 190)],
]
VARIANTS = [
    (0.38, 160, {"kind": "B"}),
    (0.38, 170, {"kind": "C"}),
    (0.40, 190, {"stability": True}),
    (0.40, 190, {"stability": True, "banking": True}),
    (0.36, 130, {"kind": "B", "stability": True, "banking": True}),
    # ICES's script seems never to have applied its limit, nor stopped banking under rule B.
    (0.40, 190, {"banking": True}),
    (0.36, 130, {"kind": "B", "banking": "always"}),
    *[(0.38, 170, {"model": name}) for name in ("alt1", "alt2", "alt3")],
]
RELATIVE = {"catch_median_long": 0.03, "ssb_median_long": 0.03}
ABSOLUTE = {"risk3_long": 0.03, "iav_long": 0.02}


def official(table, f, trigger, kind="A", stability=False, banking=False, model="base"):
    name = "cod4" if model == "base" else f"cod4_{model}"
    keys = ["OM", "Ftrgt", "Btrigger", "HCR", "TACconstr", "BB"]
    row = [name, f, trigger, kind, bool(stability or banking), bool(banking)]  # never banking alone
    return table[(table[keys] == row).all(axis=1)].iloc[0]


def misses(ours, theirs):
    gaps = {name: abs(ours[name] / theirs[name] - 1) / most for name, most in RELATIVE.items()}
    gaps |= {name: abs(ours[name] - theirs[name]) / most for name, most in ABSOLUTE.items()}
    return [name for name, share in gaps.items() if share > 1]


def main(folder, cells=(*[(*cell, {}) for cell in ACROSS_THE_GRID], *VARIANTS)):
    table, missed = pd.read_csv(Path(folder) / "official_results.csv"), 0
    print("| F | Btrigger (kt) | Variant | Catch (t) | SSB (t) | risk3 | iav | Missed | Seconds |")
    for f, kilotonnes, variant in cells:
        theirs = official(table, f, 1000 * kilotonnes, **variant)
        ours = evaluate(folder, f, 1000 * kilotonnes, **variant)
        pairs = [f"{ours[name]:,.0f} ({theirs[name]:,.0f})" for name in RELATIVE]
        pairs += [f"{ours[name]:.3f} ({theirs[name]:.3f})" for name in ABSOLUTE]
        label = ", ".join(name if each is True else each for name, each in variant.items())
        missed += len(out := misses(ours, theirs))
        row = f"{f:.2f}", kilotonnes, label, *pairs, ", ".join(out), ours["seconds"]
        print("|", " | ".join(map(str, row)), "|", flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) > 0)
