"""Holding a fit against a reference posterior in `tests/reference/`."""

import json
import math
from pathlib import Path

import pandas as pd

from scripts.common import ROOT

FOLDER = ROOT / "tests" / "reference"


def largest_miss(output: Path, name: str) -> float:
    """Of any mean or 95% quantile that is not a group's own, in combined standard errors."""
    reference, draws = json.loads((FOLDER / f"{name}.posterior.json").read_text()), pd.read_parquet(output / "draws")
    misses = []
    for row in pd.read_parquet(output / "summary.parquet").to_dict("records"):
        if row.get("group") is not None and not pd.isna(row["group"]):
            continue
        own, exact = draws[row["parameter"]], reference[row["parameter"]]
        misses.append((row["mean"] - exact["mean"]) / math.hypot(row["mcse"], exact["mcse"]))
        # A quantile's error is that of the share below it, over the density there.
        density = 0.04 / (own.quantile(0.97) - own.quantile(0.93))
        error = math.sqrt(0.05 * 0.95 * (1 / row["ess_tail"] + (exact["mcse"] / exact["sd"]) ** 2)) / density
        misses.append((row["q95"] - exact["q95"]) / error)
    return float(max(map(abs, misses)))
