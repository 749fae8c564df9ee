"""CPU time for one effective draw: `ehmm fit` beside PMMH in particles and in pomp, wherever those are installed.

The peers are given every advantage: a start at the mode, the posterior covariance, and no warm-up. ehmm is given none,
and is charged for its whole process. Exits with 1 if one of its posteriors misses the reference.

Usage: python -m scripts.benchmarks.particle_filters ricker|outbreak [--python PYTHON_WITH_PARTICLES]
       [--particles 400 ...]
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from scripts.common import RICKER, ROOT, ehmm, markdown, plain_pass, succeeds
from scripts.references.posteriors import largest_miss

EXPERIMENTS = ROOT / "experiments"
# The model, the data, and the particles that the peers try.
CASES: dict[str, tuple[Path | str, Path, list[int]]] = {
    "ricker": ("ricker", RICKER, [200, 400, 800]),
    "outbreak": (EXPERIMENTS / "models/wider/outbreak.yaml", EXPERIMENTS / "data/outbreak.csv", [32, 64, 128, 256]),
}


def fit(name: str, seed: int, ess: int) -> tuple[float, float, float]:
    """The CPU seconds, the least ESS, and the largest miss of the reference."""
    model, data, _ = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        seconds = ehmm("fit", data, f"--model={model}", f"--ess={ess}", f"--seed={seed}", "--threads=1", "-o", folder)
        least = pd.read_parquet(Path(folder, "summary.parquet"))[["ess_bulk", "ess_tail"]].to_numpy().min()
        return seconds, float(least), largest_miss(Path(folder), name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--particles", type=int, nargs="+")
    parser.add_argument("--iterations", type=int, default=4000)
    options = parser.parse_args()

    p = plain_pass()
    long, short = ([fit(options.case, seed, ess) for seed in range(1, 6)] for ess in (20_000, 1000))
    best, usual = (statistics.median(seconds / ess for seconds, ess, _ in runs) for runs in (long, short))
    results = [("`ehmm fit --ess 20000`, median of 5 seeds", best), ("a default `ehmm fit`, the same", usual)]
    _, data, sizes = CASES[options.case]
    peers = [
        ("particles", [options.python, "-c", "import particles"], "particles_pmmh.py"),
        ("pomp", ["Rscript", "-e", "library(pomp); library(posterior)"], "pomp_pmmh.R"),
    ]
    for name, probe, script in peers:
        if not succeeds(probe):
            print(f"{name} is not installed, and is left out", file=sys.stderr)
            continue
        for size in options.particles or sizes:
            command = [
                probe[0],
                ROOT / "scripts" / "benchmarks" / "peers" / script,
                options.case,
                data,
                str(size),
                str(options.iterations),
                "2",
            ]
            *details, milliseconds = subprocess.check_output(command, text=True).splitlines()
            print(name, *details, file=sys.stderr)
            results.append((f"{name} PMMH, {size} particles", float(milliseconds) / 1000))

    rows = [[name, f"{1000 * cost:.3g} ms", f"{cost / p:.3g} P", f"{cost / best:.3g}"] for name, cost in results]
    print(f"P = {1000 * p:.2f} ms\n")
    print(markdown(["program", "CPU per effective draw", "in P", "over ehmm's"], rows))
    worst = max(miss for _, _, miss in long + short)
    print(f"\nThe largest miss of a mean or a 95% quantile is {worst:.1f} combined standard errors.")
    sys.exit(int(worst > 4))


if __name__ == "__main__":
    main()
