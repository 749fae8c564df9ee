"""Check the errors of the ranking over many sets of seeds, and print the table of docs/validation.md.

Each case is run twice for each of 100 sets of four seeds. The twins differ only in the ninth digit of `scaling`, which
gives them other random numbers. It takes about half an hour of CPU, and needs pandas and pyarrow.

Usage: python -m scripts.validation.ranking_errors [SETS]
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from scripts.common import RICKER, ROOT, ehmm, markdown

SETS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
NILE = {"model": "local_level", "data": str(ROOT / "experiments" / "data" / "nile.csv")}
CHAOTIC = {"model": "ricker", "data": str(RICKER), "init": {"r": 43, "sigma": 0.17, "phi": 2.05}}
CASES: list[tuple[dict[str, Any], dict[str, Any]]] = [
    (CHAOTIC, {"method": "staged", "pool_size": 120, "scaling": 1.8, "iterations": 12_000}),
    (CHAOTIC, {"method": "pmmh", "pool_size": 240, "scaling": 1.4, "iterations": 2000}),
    (NILE, {"method": "ensemble", "pool_size": 16, "scaling": 1, "iterations": 3000}),
]


def summary(folder: Path, problem: dict[str, Any], block: dict[str, Any], seeds: range) -> pd.DataFrame:
    experiment = problem | {"seeds": list(seeds), "grid": block}
    (folder / "sweep.yaml").write_text(json.dumps(experiment), encoding="utf-8")
    ehmm("run", folder / "sweep.yaml", "--output", folder / "out")
    return pd.read_parquet(folder / "out" / "summary.parquet")


def check(problem: dict[str, Any], block: dict[str, Any]) -> list[object]:
    twins = block | {"scaling": [block["scaling"], block["scaling"] + 1e-8]}
    with tempfile.TemporaryDirectory() as folder:
        sets = [summary(Path(folder), problem, twins, range(4 * index, 4 * index + 4)) for index in range(SETS)]
        # Pooling the chains that are there already costs nothing, but would share any bias of their length.
        long = summary(Path(folder), problem, block | {"iterations": 100 * block["iterations"]}, range(4))
    short = pd.concat(sets)
    covers = (short["act"] - short["parameter"].map(long.set_index("parameter")["act"])).abs() <= 2 * short["act_se"]
    shares = covers.groupby(short["parameter"]).mean()
    return [
        f"`{problem['model']}`, `{long['setting'][0]}`",
        f"{block['iterations'] / long['act'].max():.0f}",
        f"{(short['act_se'] / short['act']).median():.0%}",
        " to ".join(dict.fromkeys([f"{shares.min():.0%}", f"{shares.max():.0%}"])),
        f"{sum(rows['tied_with_best'].all() for rows in sets) / SETS:.0%}",
    ]


def main() -> None:
    header = ["case", "ACTs in a chain", "median SE of the ACT", "covered, by parameter", "twins tied"]
    print(markdown(header, [check(*case) for case in CASES]))


if __name__ == "__main__":
    main()
