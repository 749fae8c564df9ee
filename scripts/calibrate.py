"""Simulation-based calibration of `auto` (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

For each model: draw θ from its prior, simulate a series, sample its posterior, and rank θ among the draws. A right
sampler gives uniform ranks. Exits with 1 if some parameter's are not.

Usage: python scripts/calibrate.py [SERIES]
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import ROOT, ehmm, markdown, program
from scipy import stats

MODELS = ROOT / "experiments" / "models"
# The model, the series' length, and its unobserved first times.
CASES = [
    (MODELS / "chaotic_ricker.yaml", 40, 10),
    (MODELS / "earthquakes.yaml", 50, 0),
    (MODELS / "nile.yaml", 30, 0),
]
ITERATIONS, BINS = 1500, 10


def ranks(model: Path, length: int, unobserved: int, seed: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flags = [f"--model={model}", f"--length={length}", f"--unobserved={unobserved}", f"--seed={seed}"]
        simulate = [program(), "simulate", "--from-prior", *flags, f"--output={folder / 'series.csv'}"]
        said = subprocess.run(simulate, check=True, capture_output=True, text=True).stderr
        truth = dict(pair.split(" = ") for pair in said.strip().partition(" with ")[2].split(", "))
        experiment: dict[str, Any] = {
            "model": str(model),
            "data": "series.csv",
            "iterations": ITERATIONS,
            "seeds": seed,
        }
        (folder / "fit.yaml").write_text(json.dumps(experiment | {"grid": {"method": "auto"}}))
        ehmm("run", folder / "fit.yaml", "--output", folder / "out", "--threads", 1, "--no-summary")
        draws = pd.read_parquet(folder / "out" / "draws")
    return {parameter: float((draws[parameter] < float(value)).mean()) for parameter, value in truth.items()}


def main() -> None:
    series = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    program()
    rows, least = [], 1.0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for case in CASES:
            found = pd.DataFrame([job.result() for job in [pool.submit(ranks, *case, seed) for seed in range(series)]])
            for parameter in found:
                counts, _ = np.histogram(found[parameter], bins=BINS, range=(0, 1))
                p_value = float(stats.chisquare(counts).pvalue)
                rows.append([case[0].stem, parameter, " ".join(map(str, counts)), f"{p_value:.2f}"])
                least = min(least, p_value)
    print(markdown(["model", "parameter", f"ranks of {series} series, in tenths", "p"], rows))
    sys.exit(int(least < 0.01 / len(rows)))


if __name__ == "__main__":
    main()
