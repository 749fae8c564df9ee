"""Simulation-based calibration of `auto` (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

For each model: draw θ from its prior, simulate a series, sample its posterior, and rank θ among the draws. A right
sampler gives uniform ranks. Exits with 1 if some parameter's are not.

Usage: python scripts/calibrate.py [SERIES]
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import ROOT, ehmm, markdown, program
from scipy import stats

MODELS = ROOT / "experiments" / "models"
HARDER = MODELS / "harder"
SEASON = "a * cos(t) + b * sin(t) + c * t / 40"
WAVES = range(14)
# Plans that no shipped model gets: the Kalman filter with gradients, a linear model with too many parameters for it,
# and pools and a filter for a vector of counts.
WRITTEN = {
    "linear_regression": f"""
parameters: {{a: 'normal(0, 1)', b: 'normal(0, 1)', c: 'normal(0, 1)', rho: 'uniform(-1, 1)', sigma: half_normal(1),
  sigma_obs: half_normal(1)}}
states: {{x: {{initial: 'normal(0, 1)', transition: 'normal(rho * x, sigma)'}}}}
observations: {{y: 'normal(x + {SEASON}, sigma_obs)'}}""",
    "many_coefficients": f"""
parameters: {{{"".join(f"b{k}: 'normal(0, 1)', " for k in WAVES)}rho: 'uniform(-1, 1)', sigma: half_normal(1)}}
states: {{x: {{initial: 'normal(0, 1)', transition: 'normal(rho * x, sigma)'}}}}
observations: {{y: 'normal(x{"".join(f" + b{k} * cos({k} * t / 5)" for k in WAVES)}, 0.5)'}}""",
    "two_counts": """
parameters: {births: 'gamma(8, 8)', survival: 'beta(5, 5)'}
states:
  young: {initial: poisson(4), transition: poisson(1 + births * adults)}
  adults: {initial: poisson(3), transition: 'binomial(young, survival)'}
observations: {y: 'binomial(young + adults, 0.6)'}""",
}
# The model, the series' length, and its unobserved first times.
CASES = [
    (MODELS / "nile.yaml", 30, 0),
    (MODELS / "lynx_hare.yaml", 12, 0),
    (Path("linear_regression"), 40, 0),
    (Path("many_coefficients"), 40, 0),
    (MODELS / "earthquakes.yaml", 50, 0),
    (HARDER / "heavy_steps.yaml", 30, 0),
    (HARDER / "predator_prey.yaml", 20, 0),
    (MODELS / "chaotic_ricker.yaml", 40, 10),
    (HARDER / "counted_population.yaml", 20, 0),
    (Path("two_counts"), 10, 0),
]
ITERATIONS, BINS = 1500, 10


def ranks(model: Path, length: int, unobserved: int, seed: int) -> tuple[dict[str, float], str] | None:
    """The rank of each parameter, and the moves that the warm-up chose.

    A series that overflows or underflows gives None. That is a choice by the data alone, so the ranks stay uniform.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if model.name in WRITTEN:
            (folder / "model.yaml").write_text(WRITTEN[model.name])
            model = folder / "model.yaml"
        flags = [f"--model={model}", f"--length={length}", f"--unobserved={unobserved}", f"--seed={seed}"]
        simulate = [program(), "simulate", "--from-prior", *flags, f"--output={folder / 'series.csv'}"]
        said = subprocess.run(simulate, capture_output=True, text=True).stderr
        if "is not a finite number" in said:
            return None
        truth = dict(pair.split(" = ") for pair in said.strip().partition(" with ")[2].split(", "))
        experiment: dict[str, Any] = {
            "model": str(model),
            "data": {"path": "series.csv", "allow_constant": True, "missing": "none"},
            "iterations": ITERATIONS,
            "seeds": [seed],
        }
        (folder / "fit.yaml").write_text(json.dumps(experiment | {"grid": {"method": "auto"}}))
        try:
            ehmm("run", folder / "fit.yaml", "--output", folder / "out", "--threads", 1)
        except SystemExit as refusal:
            if "is 0, but under lognormal" in str(refusal):
                return None
            raise SystemExit(f"{model.stem}, seed {seed}: {refusal}") from None
        draws = pd.read_parquet(folder / "out" / "draws")
        plan = pd.read_parquet(folder / "out" / "chains.parquet")["plan"][0]
    found = {parameter: float((draws[parameter] < float(value)).mean()) for parameter, value in truth.items()}
    return found, ", ".join(sorted(re.findall("[a-z]+", plan)))


def main() -> None:
    series = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    program()
    rows, p_values = [], []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for case in CASES:
            jobs = [pool.submit(ranks, *case, seed) for seed in range(series)]
            results = [result for job in jobs if (result := job.result())]
            found, plans = pd.DataFrame([result[0] for result in results]), Counter(result[1] for result in results)
            counts = [np.histogram(found[parameter], bins=BINS, range=(0, 1))[0] for parameter in found]
            own = [float(stats.chisquare(count).pvalue) for count in counts]
            chosen = "; ".join(f"{plan} ({count})" for plan, count in plans.most_common())
            rows.append([case[0].stem, chosen, " ".join(f"{p_value:.2f}" for p_value in own)])
            p_values += own
            print(*rows[-1], file=sys.stderr)
    print(markdown(["model", f"plans of {series} series", "p of each parameter"], rows))
    sys.exit(int(min(p_values) < 0.01 / len(p_values)))


if __name__ == "__main__":
    main()
