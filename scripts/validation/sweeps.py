"""Check what `until`, `race` and `refine` promise, and print the tables of docs/validation.md.

`cost_error` takes two to nine hours of CPU for each `ricker` case and minutes for the others,
`race` a quarter of an hour, and `refine` two hours.
The folders go to output/sweeps, so a check that is stopped resumes. It needs pandas and pyarrow.

Usage: python -m scripts.validation.sweeps cost_error|race|refine [CASE ...]
"""

import functools
import json
import shutil
import sys
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from scripts.common import RICKER, ROOT, ehmm, markdown

FOLDER = ROOT / "output" / "sweeps"
Experiment = dict[str, Any]

PAPER_VALUES = {"r": 44.7, "sigma": 0.15, "phi": 2}
NEAR = {"r": 40, "sigma": 0.2, "phi": 2}
TRIALS = 100
GOAL = 0.1
NILE = {"model": "local_level", "data": str(ROOT / "experiments" / "data" / "nile.csv")}
SHORT_RICKER = {"model": "ricker", "data": {"simulate": PAPER_VALUES, "length": 20}, "init": NEAR}
# Each has the length of the run that gives its true ACT.
COST_CASES: list[Experiment] = [
    NILE | {"iterations": 50_000, "grid": {"method": "auto"}},
    NILE | {"iterations": 340_000, "grid": {"method": "ensemble", "pool_size": 16}},
    SHORT_RICKER | {"iterations": 18_500_000, "grid": {"method": "pmmh", "pool_size": 100, "scaling": 2}},
    SHORT_RICKER
    | {"iterations": 17_500_000, "grid": {"method": "staged", "pool_size": 60, "scaling": 2, "stage_one_length": 5}},
]
RACE_CAP = 60_000
RACE_SERIES = range(1, 7)
SEED_SETS = range(10)


def settings(name: str, experiment: Experiment) -> pd.DataFrame:
    """Run an experiment, and give its table of settings."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / f"{name}.yaml").write_text(json.dumps(experiment), encoding="utf-8")
    if not (FOLDER / f"{name}.parquet").exists():
        ehmm("run", FOLDER / f"{name}.yaml", "--output", FOLDER / name)
        shutil.copy(FOLDER / name / "settings.parquet", FOLDER / f"{name}.parquet")
        shutil.rmtree(FOLDER / name)
    return pd.read_parquet(FOLDER / f"{name}.parquet")


def seeds(index: int, count: int) -> list[int]:
    return list(range(count * index + 1, count * index + count + 1))


def cost_error(case: int) -> list[object]:
    """How often the ACT at which a setting stops is within two of its errors of the true one."""
    stopping = COST_CASES[case] | {"iterations": 10**7, "until": {"cost_error": GOAL}}
    trials = pd.concat(
        settings(f"cost-{case}-{trial}", stopping | {"seeds": seeds(trial, 4)}) for trial in range(TRIALS)
    )
    truth = settings(f"cost-{case}-truth", COST_CASES[case] | {"seeds": seeds(TRIALS, 4)}).iloc[0]
    return [
        f"`{truth['model']}`, `{truth['setting']}`",
        f"{truth['act']:.1f} ± {truth['act_se']:.1f}",
        f"{trials['iterations'].median():,.0f}",
        f"{trials['act'].mean() / truth['act']:.2f}",
        ((trials["act"] - truth["act"]).abs() <= 2 * trials["act_se"]).sum(),
    ]


def race(series: int) -> list[object]:
    """The CPU of a race over that of its settings at their full length, from the prior means."""
    experiment = {
        "model": "ricker",
        "data": {"simulate": PAPER_VALUES, "unobserved": 50, "series": [series]},
        "iterations": RACE_CAP,
        "race": True,
        "grid": {"method": ["single", "ensemble"], "pool_size": [40, 120], "scaling": [0.25, 1.4]},
    }
    table = settings(f"race-{series}", experiment)
    whole = (table["seconds_per_iteration"] * table["chains"] * RACE_CAP).sum()
    raced_out = (table["stopped_by"] == "race").sum()
    return [series, f"`{table['setting'][0]}`", raced_out, f"{table['seconds'].sum() / whole:.0%}"]


@functools.cache
def table_1() -> pd.DataFrame:
    """The settings of Table 1, in the folder that scripts/manual/paper.py uses too."""
    ehmm("run", ROOT / "experiments" / "table1.yaml", "--output", ROOT / "output" / "table1")
    return pd.read_parquet(ROOT / "output" / "table1" / "settings.parquet")


def refine(index: int) -> list[object]:
    """What `refine` finds from a poor grid, held against Table 1's best `ensemble` on seeds that neither has seen."""
    problem = {"model": "ricker", "data": str(RICKER), "iterations": 10**7, "until": {"ess": 1000}}
    grid = {"method": "ensemble", "pool_size": [30, 45], "scaling": [0.3, 0.5]}
    refined = settings(
        f"refine-{index}", problem | {"seeds": seeds(index, 5), "race": True, "refine": True, "grid": grid}
    )
    found, known = refined.iloc[0], table_1().query("method == 'ensemble'").iloc[0]
    both = [
        {"method": "ensemble", "pool_size": int(row["pool_size"]), "scaling": float(row["scaling"])}
        for row in (found, known)
    ]
    fresh = problem | {"seeds": seeds(index + len(SEED_SETS), 5), "init": NEAR, "grid": both}
    again = settings(f"refine-{index}-again", fresh).set_index("setting")
    return [
        index + 1,
        f"`{found['setting']}`",
        refined["added"].sum(),
        f"{refined['seconds'].sum() / table_1()['seconds'].sum():.0%}",
        f"{again['act_x_time'][found['setting']] / again['act_x_time'][known['setting']]:.2f}",
        "yes" if again["tied"][found["setting"]] else "no",
    ]


CHECKS: dict[str, tuple[Callable[[int], list[object]], Sequence[int], list[str]]] = {
    "cost_error": (
        cost_error,
        range(len(COST_CASES)),
        ["case", "true ACT", "median iterations", "mean estimate over the truth", f"covered, of {TRIALS}"],
    ),
    "race": (race, RACE_SERIES, ["series", "best setting", "raced out, of 8", "share of the CPU"]),
    "refine": (
        refine,
        SEED_SETS,
        [
            "seed set",
            "best found",
            "settings added",
            "share of Table 1's CPU",
            "cost over Table 1's best",
            "tied or better",
        ],
    ),
}


def main() -> None:
    check, cases, header = CHECKS[sys.argv[1]]
    print(markdown(header, [check(case) for case in [int(case) for case in sys.argv[2:]] or cases]))


if __name__ == "__main__":
    main()
