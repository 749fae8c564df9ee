"""Whether a change slowed ehmm down: the benchmarks of docs/performance.md, with two binaries taking turns.

Each figure is the least CPU time of a whole process on one thread. Exits with 1 if the new binary is over 10% slower on
any. If their draws differ, so do the lengths of their fits, and the figure should be the mean over several `--seeds`.

Usage: python -m scripts.benchmarks.two_binaries OLD NEW FOLDER [--rounds 10] [--seeds 1] [--jobs 1]
       [--only WORD ...]

FOLDER holds the public series, as for `scripts.benchmarks.fits`.
"""

import argparse
import json
import os
import shutil
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from scripts.benchmarks import fits, groups
from scripts.common import RICKER, ehmm, markdown, plain_pass

MOST_RATIO = 1.1
# Each method's block of a grid, with enough iterations to outweigh the start of the process.
SWEEPS: list[dict[str, object]] = [
    {"method": "metropolis", "iterations": 20_000},
    {"method": "single", "pool_size": 40, "iterations": 1500},
    {"method": "ensemble", "pool_size": 120, "scaling": 1.4, "iterations": 1500},
    {"method": "staged", "pool_size": 120, "scaling": 1.8, "iterations": 3000},
    {"method": "pmmh", "pool_size": 400, "scaling": 0.05, "iterations": 1000},
    {"method": "particle_gibbs", "pool_size": 100, "iterations": 1000},
    {"method": "auto", "iterations": 5000},
]
CHECKED = ["Nile", "Nile, heavy steps", "Ricker", "counts, 1,000 times", "regimes", "water samples", "seasonal"]


@dataclass(frozen=True)
class Benchmark:
    label: str
    arguments: tuple[object, ...]
    # Whether it is the check of that fit that is timed.
    is_check: bool = False

    def least_seconds(self, binaries: list[Path], rounds: int) -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            output, fitted = Path(folder, "output"), Path(folder, "fitted")
            if self.is_check:
                # A check's effort follows the fit's length, so both binaries get the same fit.
                ehmm(*self.arguments, "--threads=1", f"--output={fitted}", binary=binaries[0])

            def once(binary: Path) -> float:
                shutil.rmtree(output, ignore_errors=True)
                if self.is_check:
                    return ehmm("check", shutil.copytree(fitted, output), "--threads=1", binary=binary)
                return ehmm(*self.arguments, "--threads=1", f"--output={output}", binary=binary)

            turns = [[once(binary) for binary in binaries] for _ in range(rounds)]
        return [min(seconds) for seconds in zip(*turns, strict=True)]


def benchmarks(public: Path, folder: Path, seed: int) -> list[Benchmark]:
    fitted: dict[str, tuple[object, ...]] = {
        case.label: (case.data, f"--model={case.model}", f"--ess={case.ess}", *case.flags)
        for case in fits.cases(public, folder)
    }
    for name in ("sites", "occupied_ponds"):
        case = fits.wider(name, name)
        fitted[name] = (case.data, f"--model={case.model}", "--group=site")
    fitted["100 groups"] = (groups.counts(folder, 100), f"--model={groups.COUNTS}", "--group=group")
    found = [Benchmark(f"fit: {label}", ("fit", *flags, f"--seed={seed}")) for label, flags in fitted.items()]
    found += [
        Benchmark(f"check: {label}", ("fit", *fitted[label], f"--seed={seed}"), is_check=True)
        for label in [*CHECKED, "sites"]
    ]

    levels, values = folder / "levels.csv", ["--set=sigma_level=0.5", "--set=sigma_obs=1"]
    ehmm("simulate", "--model=local_level", "--groups=10", "--length=50", *values, f"--output={levels}")
    found.append(Benchmark("fit: --each", ("fit", levels, "--model=local_level", "--each=group")))
    for block in SWEEPS:
        file = folder / f"{block['method']}.yaml"
        problem = {"model": "ricker", "data": str(RICKER), "init": {"r": 43, "sigma": 0.16, "phi": 2.05}}
        file.write_text(json.dumps(problem | {"iterations": 1, "seeds": [seed], "grid": block}))
        found.append(Benchmark(f"run: {block['method']}", ("run", file)))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binaries", type=Path, nargs=2)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="benchmarks that run at once")
    parser.add_argument("--only", nargs="+", default=[""], help="words that a benchmark's label may have")
    options = parser.parse_args()
    os.environ.setdefault("EHMM", str(options.binaries[0]))

    rows, worst = [], 0.0
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        by_seed = [benchmarks(options.folder, Path(tempfile.mkdtemp(dir=folder)), 1 + k) for k in range(options.seeds)]
        chosen = [own for own in zip(*by_seed, strict=True) if any(word in own[0].label for word in options.only)]

        def mean_seconds(seeded: tuple[Benchmark, ...]) -> list[float]:
            times = [own.least_seconds(options.binaries, options.rounds) for own in seeded]
            return [statistics.mean(seconds) for seconds in zip(*times, strict=True)]

        for own, (old, new) in zip(chosen, pool.map(mean_seconds, chosen), strict=True):
            rows.append([own[0].label, f"{1000 * old:,.0f} ms", f"{1000 * new:,.0f} ms", f"{new / old:.2f}"])
            print(*rows[-1], sep="  ", file=sys.stderr)
            worst = max(worst, new / old)
    print(f"P = {1000 * plain_pass():.2f} ms\n")
    print(markdown(["benchmark", "old", "new", "ratio"], rows))
    sys.exit(int(worst > MOST_RATIO))


if __name__ == "__main__":
    main()
