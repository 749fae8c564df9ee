"""The CPU time of default fits of published analyses, as whole processes on one thread.

Each is the median of five seeds. The yardstick P is read before each fit, and its least reading counts.
A fit that does not converge stops the benchmark.

Usage: python -m scripts.benchmarks.published FOLDER [NAME ...]

FOLDER holds NAME.yaml and NAME.csv for each analysis. The data belong to other projects, and do not ship with ehmm.
"""

import statistics
import sys
from pathlib import Path

from scripts.benchmarks.fits import SEEDS, Case, fit
from scripts.common import markdown, plain_pass

FLAGS = {
    "dipper": ("--group=bird",),
    "mallards": ("--group=site", "--replicates"),
    "crossbills": ("--group=site", "--replicates"),
    "elk": ("--group=ID",),
    "plankton": (),
    "inflation": (),
    "elimination": ("--start=0",),
    "italy_renewal": ("--start=2020-02-02",),
    "cod": (),
}


def row(folder: Path, name: str) -> list[object]:
    case = Case(name, folder / f"{name}.csv", folder / f"{name}.yaml", flags=FLAGS[name])
    readings = [(plain_pass(), fit(case, seed)[0]) for seed in SEEDS]
    yardstick = min(reading[0] for reading in readings)
    costs = [seconds / yardstick for _, seconds in readings]
    return [
        f"`{name}`",
        f"{statistics.median(costs):,.0f} P ({min(costs):,.0f} to {max(costs):,.0f})",
        f"{1000 * yardstick:.1f} ms",
    ]


def main() -> None:
    rows = [row(Path(sys.argv[1]), name) for name in sys.argv[2:] or FLAGS]
    print(markdown(["analysis", "a default fit", "P"], rows))


if __name__ == "__main__":
    main()
