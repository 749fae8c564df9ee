"""Holding a fit against a reference posterior, such as those in `tests/reference/`."""

import json
import math
from pathlib import Path

import pandas as pd

from scripts.common import ROOT

FOLDER = ROOT / "tests" / "reference"


def largest_miss(output: Path, name: str, folder: Path = FOLDER) -> float:
    """Of any mean or 95% quantile that it has and that is not a group's own, in combined standard errors."""
    reference, draws = json.loads((folder / f"{name}.posterior.json").read_text()), pd.read_parquet(output / "draws")
    misses = []
    for row in pd.read_parquet(output / "summary.parquet").to_dict("records"):
        if not pd.isna(row.get("group")) or row["parameter"] not in reference:
            continue
        own, exact = draws[row["parameter"]], reference[row["parameter"]]
        misses.append((row["mean"] - exact["mean"]) / math.hypot(row["mcse"], exact["mcse"]))
        # A quantile's error is that of the share below it, over the density there.
        density = 0.04 / (own.quantile(0.97) - own.quantile(0.93))
        error = math.sqrt(0.05 * 0.95 * (1 / row["ess_tail"] + (exact["mcse"] / exact["sd"]) ** 2)) / density
        misses.append((row["q95"] - exact["q95"]) / error)
    return float(max(map(abs, misses)))
