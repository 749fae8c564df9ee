"""CPU time for one effective draw on the Ricker series: `ehmm fit` beside particles, and pomp if R has it.

The peers are given every advantage: a start at the mode, the posterior covariance, and no warm-up. ehmm is given none,
and is charged for its whole process. Exits with 1 if one of its posteriors misses the reference.

Usage: python scripts/compare_peers.py [--python PYTHON_WITH_PARTICLES] [--particles 400 ...] [--iterations 5000]
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import RICKER, ROOT, ehmm, markdown, plain_pass, succeeds

REFERENCE = json.loads((ROOT / "tests" / "reference" / "ricker.posterior.json").read_text())


def fit(seed: int, ess: int) -> tuple[float, float, float]:
    """The CPU seconds, the least ESS, and the largest miss of the reference in combined standard errors."""
    with tempfile.TemporaryDirectory() as folder:
        seconds = ehmm("fit", RICKER, "--model=ricker", f"--ess={ess}", f"--seed={seed}", "--threads=1", "-o", folder)
        summary = pd.read_parquet(Path(folder, "summary.parquet")).set_index("parameter").to_dict("index")
        sigma = pd.read_parquet(Path(folder, "draws"))["sigma"]
    misses = [
        (row["mean"] - REFERENCE[name]["mean"]) / math.hypot(row["mcse"], REFERENCE[name]["mcse"])
        for name, row in summary.items()
    ]
    # A quantile's error is that of the share below it, over the density there.
    density = 0.04 / (sigma.quantile(0.97) - sigma.quantile(0.93))
    error = math.sqrt(0.05 * 0.95 * (1 / summary["sigma"]["ess_tail"] + 1 / REFERENCE["importance_ess"])) / density
    misses.append((summary["sigma"]["q95"] - REFERENCE["sigma"]["q95"]) / error)
    least = min(min(row["ess_bulk"], row["ess_tail"]) for row in summary.values())
    return seconds, least, max(map(abs, misses))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--particles", type=int, nargs="+", default=[200, 400, 800])
    parser.add_argument("--iterations", type=int, default=5000)
    options = parser.parse_args()

    p = plain_pass()
    long, short = ([fit(seed, ess) for seed in range(1, 6)] for ess in (20_000, 1000))
    costs = sorted(seconds / ess for seconds, ess, _ in long)
    results = [("`ehmm fit --ess 20000`, median of 5 seeds", costs[2]), ("the slowest of those seeds", costs[4])]
    peers = [
        ("particles", [options.python, "-c", "import particles"], "particles_ricker.py"),
        ("pomp", ["Rscript", "-e", "library(pomp); library(posterior)"], "pomp_ricker.R"),
    ]
    for name, probe, script in peers:
        if not succeeds(probe):
            print(f"{name} is not installed, and is left out", file=sys.stderr)
            continue
        for size in options.particles:
            command = [probe[0], ROOT / "scripts" / "peers" / script, RICKER, str(size), str(options.iterations), "2"]
            *details, milliseconds = subprocess.check_output(command, text=True).splitlines()
            print(name, *details, file=sys.stderr)
            results.append((f"{name} PMMH, {size} particles", float(milliseconds) / 1000))

    rows = [[name, f"{1000 * cost:.3g} ms", f"{cost / p:.3g} P", f"{cost / costs[2]:.3g}"] for name, cost in results]
    print(f"P = {1000 * p:.2f} ms\n")
    print(markdown(["program", "CPU per effective draw", "in P", "over ehmm's"], rows))
    worst = max(miss for _, _, miss in long)
    print(f"\nThe largest miss of a mean, or of σ's 95% quantile, is {worst:.1f} combined standard errors.")
    totals = [round(seconds / p) for seconds, _, _ in short]
    print(f"With the default --ess, a fit takes {statistics.median(totals)} P at the median of {totals}.")
    sys.exit(int(worst > 4))


if __name__ == "__main__":
    main()
