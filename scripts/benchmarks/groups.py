"""What groups cost: the two references, many groups beside Stan if it is installed, and `--each`.

Each figure is the whole process's CPU time on one thread. Exits with 1 if a posterior misses its reference.

Usage: python -m scripts.benchmarks.groups [references] [scale] [stan] [each]
"""

import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from scripts.common import ROOT, ehmm, markdown, plain_pass, succeeds
from scripts.references.posteriors import largest_miss

EXPERIMENTS = ROOT / "experiments"
COUNTS = EXPERIMENTS / "models" / "groups" / "site_counts.yaml"
VALUES = ["--set=mu=2", "--set=spread=0.5", "--set=rho=0.7", "--set=sigma=0.3"]
SEEDS = range(1, 6)
SCREENED = 1000


def fit(data: Path, model: Path | str, output: Path, *flags: str) -> float:
    return ehmm("fit", data, f"--model={model}", "--threads=1", f"--output={output}", *flags)


def least_shared_ess(output: Path) -> float:
    summary = pd.read_parquet(output / "summary.parquet")
    return float(summary[summary["group"].isna()][["ess_bulk", "ess_tail"]].to_numpy().min())


def counts(folder: Path, groups: int) -> Path:
    path = folder / f"{groups}.csv"
    if not path.exists():
        ehmm("simulate", f"--model={COUNTS}", f"--groups={groups}", "--length=30", *VALUES, f"--output={path}")
    return path


def main() -> None:
    wanted = sys.argv[1:] or ["references", "scale", "stan", "each"]
    readings, rows, worst = [plain_pass()], list[tuple[str, float, str]](), 0.0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for case in ("sites", "occupied_ponds") * ("references" in wanted):
            data, model = EXPERIMENTS / "data" / f"{case}.csv", EXPERIMENTS / "models" / "wider" / f"{case}.yaml"
            seconds = [fit(data, model, folder / f"{case}{seed}", "--group=site", f"--seed={seed}") for seed in SEEDS]
            miss = max(largest_miss(folder / f"{case}{seed}", case) for seed in SEEDS)
            rows.append((f"`{case}`, slowest of 5 seeds", max(seconds), f"largest miss {miss:.1f} standard errors"))
            worst = max(worst, miss)
        for groups, seeds in ((100, 3), (1000, 1)) * ("scale" in wanted):
            outputs = {seed: folder / f"counts{groups}-{seed}" for seed in SEEDS[:seeds]}
            data = counts(folder, groups)
            runs = [(fit(data, COUNTS, out, "--group=group", f"--seed={seed}"), out) for seed, out in outputs.items()]
            cost = statistics.median(seconds / least_shared_ess(out) for seconds, out in runs)
            memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
            rows.append((f"{groups} groups of 30 counts, an effective draw", cost, f"at most {memory:.0f} MB"))
            readings.append(plain_pass())
        if "stan" in wanted and succeeds(["Rscript", "-e", "library(cmdstanr); library(posterior)"]):
            script = ROOT / "scripts" / "benchmarks" / "peers" / "stan_groups.R"
            *details, best = subprocess.check_output(["Rscript", script, counts(folder, 100)], text=True).splitlines()
            print(*details, sep="\n", file=sys.stderr)
            rows.append(("Stan on the 100, an effective draw", float(best) / 1000, "the best of four forms"))
        if "each" in wanted:
            data, values = folder / "levels.csv", ["--set=sigma_level=0.5", "--set=sigma_obs=1"]
            ehmm("simulate", "--model=local_level", f"--groups={SCREENED}", "--length=50", *values, f"--output={data}")
            cost = fit(data, "local_level", folder / "each", "--each=group") / SCREENED
            rows.append((f"`--each` on {SCREENED} series of 50 values, a series", cost, ""))
    p = min(*readings, plain_pass())
    print(f"P = {1000 * p:.2f} ms\n")
    table = [[case, f"{1000 * seconds:,.1f} ms", f"{seconds / p:.3g} P", note] for case, seconds, note in rows]
    print(markdown(["case", "CPU", "in P", ""], table))
    sys.exit(int(worst > 4))


if __name__ == "__main__":
    main()
