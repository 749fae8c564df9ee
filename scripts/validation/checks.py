"""How right and how quick `ehmm check` and `ehmm calibrate` are.

Usage: python -m scripts.validation.checks evidence|alarms|power|cost [--earthquakes FILE] [--only WORD ...]

`regimes` is fitted to the earthquake counts, which do not ship with ehmm, and is left out unless their file is given.
"""

import argparse
import json
import os
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from scripts.common import RICKER, ROOT, ehmm, markdown, plain_pass
from scripts.references.posteriors import FOLDER

MODELS, DATA = ROOT / "experiments" / "models", ROOT / "experiments" / "data"
HEAVY_STEPS = MODELS / "harder" / "heavy_steps.yaml"
SEEDS, SETS, LENGTH = 20, 100, 120
T = TypeVar("T")


@dataclass(frozen=True)
class Fit:
    label: str
    data: Path
    model: Path | str
    flags: tuple[str, ...] = ()

    def run(self, output: Path, seed: int = 1) -> float:
        """A fit that does not converge is checked like any other."""
        common = ("-m", self.model, "-o", output, "--seed", seed, "--threads=1")
        return ehmm("fit", self.data, *common, *self.flags, check=False)


def wider(earthquakes: Path | None) -> list[Fit]:
    flags = {"water_samples": ("--replicates",), "sites": ("--group=site",), "occupied_ponds": ("--group=site",)}
    data = {path.stem: DATA / f"{path.stem}.csv" for path in sorted((MODELS / "wider").glob("*.yaml"))}
    found = {name: path if path.exists() else earthquakes for name, path in data.items()}
    return [
        Fit(name, path, MODELS / "wider" / f"{name}.yaml", flags.get(name, ())) for name, path in found.items() if path
    ]


def each(job: Callable[[Path, int], T], count: int) -> list[T]:
    """Runs a job for each seed, in a folder of its own."""

    def alone(seed: int) -> T:
        with tempfile.TemporaryDirectory() as folder:
            return job(Path(folder), seed)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(alone, range(1, count + 1)))


def checked(fit: Fit, folder: Path, seed: int, table: str) -> pd.DataFrame:
    fit.run(folder / "out", seed)
    ehmm("check", folder / "out", "--threads=1")
    return pd.read_parquet(folder / "out" / f"{table}.parquet")


def evidence(fit: Fit) -> list[object]:
    exact = json.loads((FOLDER / f"{fit.label}.posterior.json").read_text())["log_marginal_likelihood"]
    runs = pd.concat(each(lambda folder, seed: checked(fit, folder, seed, "evidence"), SEEDS))
    values, errors = runs["log_marginal_likelihood"].to_numpy(float), runs["se"].to_numpy(float)
    misses = (values - exact["mean"]) / np.hypot(errors, exact["mcse"])
    figures = [exact["mean"], values.mean(), values.std(ddof=1), np.sqrt((errors**2).mean()), errors.max()]
    return [fit.label, *(f"{figure:.3f}" for figure in figures), f"{np.abs(misses).max():.1f}"]


@dataclass(frozen=True)
class Sound:
    """Data that the fitted model itself makes."""

    label: str
    model: Path | str
    simulate: tuple[object, ...]
    flags: tuple[str, ...] = ()

    def kinds(self, folder: Path, seed: int) -> set[str]:
        ehmm("simulate", "-m", self.model, "--seed", seed, "-o", folder / "data.csv", *self.simulate)
        fit = Fit(self.label, folder / "data.csv", self.model, ("--missing=none", "--ess=400", *self.flags))
        return set(checked(fit, folder, seed, "findings")["kind"])


COUNTS = ("--set=mu=2", "--set=rho=0.8", "--set=sigma=0.4")
SOUND = [
    Sound("`local_level`, 100 values", "local_level", ("--set=sigma_level=0.3", "--set=sigma_obs=1")),
    Sound("`local_level`, 20 values", "local_level", ("--length=20", "--set=sigma_level=0.3", "--set=sigma_obs=1")),
    Sound("`poisson_ar1`, 100 values", "poisson_ar1", COUNTS),
    Sound("`poisson_ar1`, 100 with a mean of 0.5", "poisson_ar1", (*COUNTS, "--set=mu=-1")),
    Sound("`poisson_ar1`, 100 with a mean of 25,000", "poisson_ar1", (*COUNTS, "--set=mu=10")),
    Sound("`regimes`, 100 values", MODELS / "wider" / "regimes.yaml", ()),
    Sound("`heavy_steps`, 100 values", HEAVY_STEPS, ("--set=sigma_level=25", "--set=sigma_obs=120")),
    Sound("`outbreak`, 15 values", MODELS / "wider" / "outbreak.yaml", ("--length=15",), ("--allow-constant",)),
    Sound(
        "`sites`, 40 groups of 6", MODELS / "wider" / "sites.yaml", ("--length=6", "--groups=40"), ("--group=group",)
    ),
]


def alarms(case: Sound) -> list[object]:
    found = each(case.kinds, SETS)
    kinds = Counter(kind for kinds in found for kind in kinds)
    return [case.label, sum(map(bool, found)), ", ".join(f"{kind} {count}" for kind, count in kinds.most_common())]


Maker = Callable[[np.random.Generator], np.ndarray]
TIMES = np.arange(1, LENGTH + 1)
MIDDLE = LENGTH // 2


def level(rng: np.random.Generator) -> np.ndarray:
    """A random walk with steps of sd 0.2, seen through noise of sd 1."""
    return np.asarray(0.2 * rng.normal(size=LENGTH).cumsum() + rng.normal(size=LENGTH))


def rate(rng: np.random.Generator) -> np.ndarray:
    """About 20, times a lognormal factor with an autocorrelation of 0.9 and an sd of 0.3 in its logarithm."""
    shocks = 0.3 * np.sqrt(1 - 0.9**2) * rng.normal(size=LENGTH + 100)
    return np.asarray(20 * np.exp(np.convolve(shocks, 0.9 ** np.arange(100))[100 : LENGTH + 100]))


def overdispersed(rng: np.random.Generator, size: float, copies: int = 1) -> np.ndarray:
    return np.asarray(rng.poisson(rate(rng).repeat(copies) * rng.gamma(size, 1 / size, LENGTH * copies)))


@dataclass(frozen=True)
class Fault:
    label: str
    model: Path | str
    make: Maker
    kind: str
    # What the finding must have in a column, give or take 1.
    place: tuple[str, int] | None = None

    def is_named(self, folder: Path, seed: int) -> bool:
        values = self.make(np.random.default_rng(seed))
        times = TIMES.repeat(len(values) // LENGTH)
        pd.DataFrame({"time": times, "y": values}).to_csv(folder / "data.csv", index=False)
        flags = ("--missing=none", "--ess=400", *["--replicates"] * (len(values) > LENGTH))
        found = checked(Fit(self.label, folder / "data.csv", self.model, flags), folder, seed, "findings")
        found = found[found["kind"] == self.kind]
        return bool(((found[self.place[0]] - self.place[1]).abs() <= 1).any()) if self.place else len(found) > 0


WAVE, STEP, SPIKE = np.sin(2 * np.pi * TIMES / 12), TIMES >= MIDDLE, TIMES == MIDDLE
AT_LAG, AT_TIME = ("lag", 12), ("time", MIDDLE)
WALK = MODELS / "poisson_walk.yaml"
FAULTS = [
    Fault("a season of amplitude 1.5", "local_level", lambda rng: level(rng) + 1.5 * WAVE, "season", AT_LAG),
    Fault("a level shift of 7", "local_level", lambda rng: level(rng) + 7 * STEP, "level_shift", AT_TIME),
    Fault("an outlier of 7", "local_level", lambda rng: level(rng) + 7 * SPIKE, "outlier", AT_TIME),
    Fault("a drift of 0.5 a step", "local_level", lambda rng: level(rng) + 0.5 * TIMES, "drift"),
    Fault("a season of ±50%", "poisson_ar1", lambda rng: rng.poisson(rate(rng) * 1.5**WAVE), "season", AT_LAG),
    Fault("a shift to 6 times", "poisson_ar1", lambda rng: rng.poisson(rate(rng) * 6**STEP), "level_shift", AT_TIME),
    Fault("an outlier of 6 times", "poisson_ar1", lambda rng: rng.poisson(rate(rng) * 6**SPIKE), "outlier", AT_TIME),
    Fault(
        "10% of extra zeros", "poisson_ar1", lambda rng: rng.poisson(rate(rng)) * (rng.random(LENGTH) > 0.1), "zeros"
    ),
    Fault("overdispersion, size 4", WALK, lambda rng: overdispersed(rng, 4), "overdispersion"),
    Fault(
        "overdispersion, size 10, two counts a time",
        "poisson_ar1",
        lambda rng: overdispersed(rng, 10, 2),
        "overdispersion",
    ),
    Fault("overdispersion, size 10", "poisson_ar1", lambda rng: overdispersed(rng, 10), "overdispersion"),
]


def power(case: Fault) -> list[object]:
    return [case.label, f"`{Path(case.model).stem}`", sum(each(case.is_named, SETS))]


def costs(fits: list[Fit], folder: Path) -> None:
    """Each figure is the least of three runs, and a fit's is the median over three seeds."""
    readings: list[float] = []
    rows: list[tuple[str, list[float]]] = []
    for fit in fits:
        pairs = []
        for seed in range(1, 4):
            outputs = [folder / f"{fit.label}-{seed}-{run}" for run in range(3)]
            readings.append(plain_pass())
            fitted = min(fit.run(output, seed) for output in outputs)
            is_inside = (outputs[0] / "evidence.parquet").exists()
            check = min(ehmm("check", output, "--threads=1") for output in outputs)
            pairs.append((fitted, check, is_inside))
        rows.append((fit.label, [statistics.median(column) for column in zip(*pairs, strict=True)]))
    p, start = min(readings), time.monotonic()
    ehmm("calibrate", "-m", "poisson_ar1", "--length=50", "--threads=2", "-o", folder / "calibration")
    print(f"P = {1000 * p:.1f} ms; calibrating `poisson_ar1` takes {time.monotonic() - start:.1f} s\n")
    cells = [
        [label, f"{fit / p:.0f} P", f"{check / p:.0f} P", f"{check / fit:.2f}", "yes" if inside else ""]
        for label, (fit, check, inside) in rows
    ]
    print(markdown(["series", "default fit", "check", "ratio", "`fit` runs it"], cells))


def simulated(folder: Path, label: str, model: Path | str, *flags: object) -> Fit:
    ehmm("simulate", "-m", model, "-o", folder / f"{label}.csv", *flags)
    return Fit(label, folder / f"{label}.csv", model, ("--group=group",) * ("groups" in label))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["evidence", "alarms", "power", "cost"])
    parser.add_argument("--earthquakes", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], help="words that a case's label may have")
    options = parser.parse_args()

    def chosen(cases: Iterable[T]) -> list[T]:
        return [case for case in cases if any(word in getattr(case, "label", "") for word in options.only)]

    if options.what == "evidence":
        header = [
            "model",
            "reference",
            f"mean of {SEEDS} seeds",
            "their sd",
            "rms `se`",
            "largest `se`",
            "largest miss",
        ]
        print(markdown(header, map(evidence, chosen(wider(options.earthquakes)))))
    elif options.what == "alarms":
        print(markdown(["data", f"of {SETS} with any finding", "kinds"], map(alarms, chosen(SOUND))))
    elif options.what == "power":
        print(markdown(["fault", "fitted model", f"named in {SETS}"], map(power, chosen(FAULTS))))
    else:
        with tempfile.TemporaryDirectory() as name:
            folder, nile = Path(name), DATA / "nile.csv"
            fits = [
                Fit("Nile", nile, "local_level"),
                Fit("Nile, heavy steps", nile, HEAVY_STEPS),
                Fit("Ricker", RICKER, "ricker"),
                *(
                    simulated(folder, f"{n:,} counts", "poisson_ar1", f"--length={n}", *COUNTS)
                    for n in (30, 100, 1000, 10_000)
                ),
                simulated(folder, "100 groups", MODELS / "groups" / "site_counts.yaml", "--length=30", "--groups=100"),
                *wider(options.earthquakes),
            ]
            costs(chosen(fits), folder)


if __name__ == "__main__":
    main()
