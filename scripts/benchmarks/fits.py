"""The CPU time of whole fits, beside Stan, stochvol, bssm and NumPyro wherever those are installed.

ehmm is charged for its whole process, report included, and gives the median of five seeds. Each fit and the yardstick P
take turns, several times, and each keeps its least time, so that a busy moment on the machine does not count.

Usage: python -m scripts.benchmarks.fits FOLDER [--rounds 3] [--only WORD ...] [--no-peers]
       [--plot docs/images/fits.png]

FOLDER holds, at any depth, the public series that do not ship with ehmm: earthquakes.csv, polio.csv and
gbp_usd_1981_1985.csv, each with a time and a value, and lynx_hare.csv.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from scripts.common import RICKER, ROOT, ehmm, markdown, plain_pass, succeeds
from scripts.references import posteriors

MODELS = ROOT / "experiments" / "models"
SEEDS = range(1, 6)
LONG = 20_000
NUMPYRO = ["-m", "scripts.benchmarks.peers.numpyro_models"]
STAN = ["-m", "scripts.benchmarks.peers.stan_analyses"]


@dataclass(frozen=True)
class Case:
    label: str
    data: Path
    model: Path | str
    # The name by which the peers' scripts know it.
    key: str = ""
    ess: int = 1000
    flags: tuple[str, ...] = ()
    # The name of its reference posterior, and the folder that has it.
    reference: str = ""
    references: Path = posteriors.FOLDER


def regression(folder: Path, law: str, name: str) -> Case:
    """Thirty correlated covariates and an autoregression, at 300 times."""
    rng = np.random.default_rng(1)
    covariates = rng.normal(size=(300, 30))
    covariates[:, 1:] += 0.5 * covariates[:, :-1]
    state = np.convolve(0.3 * rng.normal(size=300), 0.7 ** np.arange(50))[:300]
    mean = covariates @ (0.15 * rng.normal(size=30)) + state
    y = rng.poisson(np.exp(2 + mean)) if name == "Poisson" else mean + 0.3 * rng.normal(size=300)
    pd.DataFrame(covariates).add_prefix("x").assign(y=y).to_csv(folder / f"{name}.csv", index_label="time")
    slopes = ", ".join(f"b{k}: 'normal(0, 1)'" for k in range(30))
    (folder / f"{name}.yaml").write_text(
        f"parameters: {{{slopes}, rho: 'uniform(-1, 1)', sigma: half_normal(1), extra: half_normal(3)}}\n"
        f"definitions: {{mean: z + {' + '.join(f'b{k} * x{k}' for k in range(30))}}}\n"
        "states: {z: {initial: 'normal(0, sigma / sqrt(1 - rho^2))', transition: 'normal(rho * z, sigma)'}}\n"
        f"observations: {{y: '{law}'}}\n"
    )
    return Case(f"30 coefficients, {name}", folder / f"{name}.csv", folder / f"{name}.yaml")


def simulated(folder: Path, label: str, model: Path | str, length: int, *values: str) -> Case:
    data = folder / f"{Path(model).stem}-{length}.csv"
    ehmm("simulate", "--model", model, "--length", length, "--output", data, *(f"--set={value}" for value in values))
    return Case(label, data, model)


def wider(label: str, name: str, data: Path | None = None, *flags: str) -> Case:
    data = data or ROOT / "experiments" / "data" / f"{name}.csv"
    return Case(label, data, MODELS / "wider" / f"{name}.yaml", flags=flags, reference=name)


def shorter_steps(folder: Path) -> Case:
    case, model = wider("", "outbreak"), folder / "outbreak.yaml"
    model.write_text(Path(case.model).read_text().replace("max_dt: 0.25", "max_dt: 0.0625"))
    return Case("outbreak, four times the steps", case.data, model)


def cases(public: Path, folder: Path) -> list[Case]:
    def find(name: str) -> Path:
        return next(public.rglob(name), None) or sys.exit(f"there is no {name} in {public}")

    nile, harder = ROOT / "experiments" / "data" / "nile.csv", MODELS / "harder"
    values = ("mu=1", "rho=0.8", "sigma=0.4")
    return [
        Case("Nile", nile, MODELS / "nile.yaml", "nile"),
        Case("Nile, ESS 20,000", nile, MODELS / "nile.yaml", ess=LONG),
        Case("earthquakes", find("earthquakes.csv"), MODELS / "earthquakes.yaml", "earthquakes"),
        Case("lynx and hare", find("lynx_hare.csv"), MODELS / "lynx_hare.yaml", "lynx_hare"),
        Case("polio", find("polio.csv"), harder / "seasonal_counts.yaml", "polio"),
        Case("pound–dollar", find("gbp_usd_1981_1985.csv"), "stochastic_volatility", "volatility"),
        Case("Nile, heavy steps", nile, harder / "heavy_steps.yaml", "heavy_steps"),
        simulated(folder, "a count state", harder / "counted_population.yaml", 100),
        Case("Ricker", RICKER, "ricker"),
        Case("Ricker, ESS 20,000", RICKER, "ricker", ess=LONG),
        simulated(folder, "counts, 1,000 times", "poisson_ar1", 1000, *values),
        simulated(folder, "counts, 10,000 times", "poisson_ar1", 10_000, *values),
        regression(folder, "normal(mean, extra)", "normal"),
        regression(folder, "poisson(exp(extra + mean))", "Poisson"),
        wider("regimes", "regimes", find("earthquakes.csv")),
        simulated(folder, "regimes, 200 times", MODELS / "wider" / "regimes.yaml", 200),
        simulated(folder, "regimes, 2,000 times", MODELS / "wider" / "regimes.yaml", 2000),
        wider("water samples", "water_samples", None, "--replicates"),
        wider("seasonal", "seasonal"),
        simulated(folder, "a cycle, 200 times", MODELS / "mixed" / "trend_and_cycle.yaml", 200),
        simulated(folder, "a cycle, 2,000 times", MODELS / "mixed" / "trend_and_cycle.yaml", 2000),
        simulated(folder, "leverage, 100 times", MODELS / "mixed" / "leverage.yaml", 100, "rho=-0.5"),
        simulated(folder, "leverage, 1,000 times", MODELS / "mixed" / "leverage.yaml", 1000, "rho=-0.5"),
        wider("outbreak", "outbreak"),
        shorter_steps(folder),
    ]


def fit(case: Case, seed: int) -> tuple[float, float, float]:
    """The CPU seconds, the least ESS, and the largest miss of its reference."""
    with tempfile.TemporaryDirectory() as folder:
        flags = [f"--model={case.model}", f"--ess={case.ess}", f"--seed={seed}", "--threads=1", f"--output={folder}"]
        seconds = ehmm("fit", case.data, *flags, *case.flags)
        summary = pd.read_parquet(Path(folder, "summary.parquet"))
        miss = posteriors.largest_miss(Path(folder), case.reference, case.references) if case.reference else 0
    return seconds, float(summary[["ess_bulk", "ess_tail"]].to_numpy().min()), miss


def peers(all_cases: list[Case]) -> dict[str, dict[str, float]]:
    """For each case and peer, the least CPU seconds of an effective draw."""
    files = [f"{key}={data.resolve()}" for key, data in {case.key: case.data for case in all_cases if case.key}.items()]
    found: dict[str, dict[str, float]] = {}
    for probe, script in [
        (["Rscript", "-e", "library(cmdstanr); library(posterior)"], ["scripts/benchmarks/peers/stan_models.R"]),
        (["Rscript", "-e", "library(posterior)"], ["scripts/benchmarks/peers/specialists.R"]),
        ([sys.executable, "-c", "import numpyro, arviz"], NUMPYRO),
        ([sys.executable, "-c", "import cmdstanpy, arviz; cmdstanpy.cmdstan_path()"], STAN),
    ]:
        if not succeeds(probe):
            print(f"{script[-1]} is left out, since its packages are not installed", file=sys.stderr)
            continue
        output = subprocess.check_output([probe[0], *script, *files], text=True, cwd=ROOT)
        print(output, end="", file=sys.stderr)
        for key, peer, seconds in map(str.split, output.splitlines()):
            own = found.setdefault(key, {})
            own[peer] = min(float(seconds), own.get(peer, np.inf))
    return found


def plot(costs: dict[str, dict[str, float]], path: Path) -> None:
    figure, axes = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
    for program, marker in zip(["ehmm", "Stan", "stochvol", "NumPyro", "bssm"], "os^vD", strict=True):
        points = [(1000 * own[program], row) for row, own in enumerate(costs.values()) if program in own]
        if points:
            axes.scatter([point[0] for point in points], [point[1] for point in points], marker=marker, label=program)
    axes.set(xscale="log", xlabel="ms of CPU for an effective draw, warm-up included")
    axes.set_yticks(range(len(costs)), list(costs))
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", default=[""], help="words that a case's label may have")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        all_cases = [case for case in cases(options.folder, Path(folder)) if any(w in case.label for w in options.only)]
        readings = []
        best: dict[tuple[Case, int], tuple[float, float, float]] = {}
        for case in all_cases * options.rounds:
            readings.append(plain_pass())
            for seed in SEEDS:
                best[case, seed] = min(fit(case, seed), best.get((case, seed), (np.inf, 0, 0)))
    p, others = min(readings), {} if options.no_peers else peers(all_cases)

    rows, costs = [], {}
    for case in all_cases:
        runs = [best[case, seed] for seed in SEEDS]
        times, draw = [run[0] / p for run in runs], statistics.median(run[0] / run[1] for run in runs)
        own = sorted(others.get(case.key, {}).items(), key=lambda peer: peer[1])
        whole = f"{statistics.median(times):,.1f} P ({min(times):,.0f} to {max(times):,.0f})"
        rivals = ", ".join(f"{peer} {1000 * seconds:.3g}" for peer, seconds in own)
        lead = f"{own[0][1] / draw:.0f}" if own else ""
        rows.append([case.label, whole, f"P/{p / draw:.3g}", f"{1000 * draw:.3g}", rivals, lead])
        if own:
            costs[case.label] = {"ehmm": draw, **dict(own)}
    print(f"P = {1000 * p:.2f} ms, and its median reading {1000 * statistics.median(readings):.2f} ms\n")
    print(markdown(["series", "whole fit", "a draw", "in ms", "peers, in ms", "times ahead"], rows))
    for case in (case for case in all_cases if case.reference):
        print(f"{case.label}: the largest miss is {max(best[case, seed][2] for seed in SEEDS):.1f} standard errors")
    if options.plot:
        plot(costs, options.plot)


if __name__ == "__main__":
    main()
