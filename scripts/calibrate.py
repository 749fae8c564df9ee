"""Simulation-based calibration of `auto` (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

For each model: draw θ from its prior, simulate a series, sample its posterior, and rank θ among the draws. A right
sampler gives uniform ranks. Exits with 1 if some parameter's are not.

Usage: python scripts/calibrate.py [SERIES [MODEL ...]]
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import ROOT, ehmm, markdown, program
from scipy import stats

MODELS = ROOT / "experiments" / "models"
# A double cannot hold every count past this.
LARGEST_COUNT = 2**53
HARDER, MIXED, GROUPS = MODELS / "harder", MODELS / "mixed", MODELS / "groups"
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


@dataclass(frozen=True)
class Case:
    model: Path
    length: int
    # Its unobserved first times.
    unobserved: int = 0
    # The gaps between times, taken in turn, and the rows at each time.
    gaps: tuple[float, ...] = (1,)
    replicates: int = 1
    # Whether the states begin one gap before the first row.
    starts_early: bool = False
    # Values below it are censored.
    limit: float | None = None
    # Each has these times. The first one's own parameters are ranked too.
    groups: int = 0


CASES = [
    Case(MODELS / "nile.yaml", 30),
    Case(MODELS / "lynx_hare.yaml", 12),
    Case(Path("linear_regression"), 40),
    Case(Path("many_coefficients"), 40),
    Case(MODELS / "earthquakes.yaml", 50),
    Case(HARDER / "heavy_steps.yaml", 30),
    Case(HARDER / "predator_prey.yaml", 20),
    Case(MODELS / "chaotic_ricker.yaml", 40, unobserved=10),
    Case(HARDER / "counted_population.yaml", 20),
    Case(Path("two_counts"), 10),
    Case(MIXED / "switching_autoregression.yaml", 50),
    Case(MIXED / "trend_and_cycle.yaml", 40),
    Case(MIXED / "leverage.yaml", 60),
    Case(MIXED / "weekly_seir.yaml", 8, gaps=(7,), starts_early=True),
    Case(MIXED / "open_population.yaml", 10, replicates=3),
    Case(MIXED / "seasonal_cases.yaml", 30),
    Case(MIXED / "growth_curve.yaml", 12, gaps=(1, 0.6, 2)),
    Case(MIXED / "delayed_growth.yaml", 30),
    Case(MODELS / "wider" / "water_samples.yaml", 25, gaps=(3, 20, 1, 9), replicates=2, limit=0.7),
    Case(GROUPS / "site_trends.yaml", 10, groups=12),
    Case(GROUPS / "site_counts.yaml", 12, groups=20),
    Case(GROUPS / "patients.yaml", 6, gaps=(1, 0.3, 4), groups=15),
    Case(GROUPS / "occupancy.yaml", 5, replicates=3, groups=20),
    Case(GROUPS / "open_sites.yaml", 5, replicates=2, groups=6),
    Case(GROUPS / "delayed_sites.yaml", 12, groups=6),
]
ITERATIONS, BINS = 1500, 10


def simulate(case: Case, model: Path, seed: int, path: Path) -> dict[str, float] | None:
    """Writes a series, and returns the θ behind it."""
    times = np.cumsum(np.resize(case.gaps, case.length)).round(6).repeat(case.replicates)
    pd.DataFrame({"time": times}).to_csv(path.with_name("times.csv"), index=False)
    flags = [f"--model={model}", f"--covariates={path.with_name('times.csv')}", f"--unobserved={case.unobserved}"]
    flags += ["--replicates"] * (case.replicates > 1) + ["--start=0"] * case.starts_early
    flags += [f"--groups={case.groups}", "--states"] * (case.groups > 0)
    command = [program(), "simulate", "--from-prior", *flags, f"--seed={seed}", f"--output={path}"]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    if "is not a finite number" in said:
        return None
    if not path.exists():
        raise SystemExit(f"{case.model.stem}, seed {seed}: {said}")
    if case.limit is not None:
        series = pd.read_csv(path)
        series.assign(y=series["y"].astype(str).mask(series["y"] < case.limit, f"<{case.limit}")).to_csv(
            path, index=False
        )
    pairs = (pair.split(" = ") for pair in said.strip().partition(" with ")[2].split(", "))
    truth = {parameter: float(value) for parameter, value in pairs}
    if case.groups:
        series = pd.read_csv(path)
        if series["y"].max() > LARGEST_COUNT:
            return None
        truth |= {f"{name}[1]": value for name, value in series.iloc[0].items()}
    return truth


def ranks(case: Case, seed: int) -> tuple[dict[str, float], str] | None:
    """The rank of each parameter, and the moves that the warm-up chose.

    A series that overflows or underflows gives None. That is a choice by the data alone, so the ranks stay uniform.
    """
    with tempfile.TemporaryDirectory() as name:
        folder, model = Path(name), case.model
        if model.name in WRITTEN:
            (folder / "model.yaml").write_text(WRITTEN[model.name])
            model = folder / "model.yaml"
        if not (truth := simulate(case, model, seed, folder / "series.csv")):
            return None
        data = {"path": "series.csv", "allow_constant": True, "missing": "none", "replicates": case.replicates > 1}
        experiment: dict[str, Any] = {
            "model": str(model),
            "data": data | ({"start": 0} if case.starts_early else {}) | ({"group": "group"} if case.groups else {}),
            "iterations": ITERATIONS,
            "seeds": [seed],
        }
        (folder / "fit.yaml").write_text(json.dumps(experiment | {"grid": {"method": "auto"}}))
        try:
            ehmm("run", folder / "fit.yaml", "--output", folder / "out", "--threads", 1)
        except SystemExit as refusal:
            if "is 0, but under lognormal" in str(refusal):
                return None
            raise SystemExit(f"{case.model.stem}, seed {seed}: {refusal}") from None
        draws = pd.read_parquet(folder / "out" / "draws")
        plan = pd.read_parquet(folder / "out" / "chains.parquet")["plan"][0]
    found = {name: float((draws[name] < value).mean()) for name, value in truth.items() if name in draws}
    return found, ", ".join(sorted(re.findall("[a-z]+", plan)))


def main() -> None:
    series = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    program()
    rows, p_values = [], []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for case in (case for case in CASES if case.model.stem in sys.argv[2:] or not sys.argv[2:]):
            jobs = [pool.submit(ranks, case, seed) for seed in range(series)]
            results = [result for job in jobs if (result := job.result())]
            found, plans = pd.DataFrame([result[0] for result in results]), Counter(result[1] for result in results)
            counts = [np.histogram(found[parameter], bins=BINS, range=(0, 1))[0] for parameter in found]
            own = [float(stats.chisquare(count).pvalue) for count in counts]
            chosen = "; ".join(f"{plan} ({count})" for plan, count in plans.most_common())
            rows.append([case.model.stem, chosen, " ".join(f"{p_value:.2f}" for p_value in own)])
            p_values += own
            print(*rows[-1], file=sys.stderr)
    print(markdown(["model", f"plans of {series} series", "p of each parameter"], rows))
    sys.exit(int(min(p_values) < 0.01 / len(p_values)))


if __name__ == "__main__":
    main()
