"""The CPU time of default fits of published analyses, as whole processes on one thread.

Each is the median of five seeds. The fits and the yardstick P take turns, and each keeps its least time.
A fit that does not converge stops the benchmark. Each is held against NAME.posterior.json in FOLDER or, failing that,
in the folder of `--posteriors`, which `scripts.benchmarks.peers.numpyro_models` can fill.
With `--peers`, each analysis is also timed once in Stan and in NumPyro, where those are installed.

Usage: python -m scripts.benchmarks.published FOLDER [NAME ...] [--rounds 3] [--posteriors FOLDER] [--peers]

FOLDER holds NAME.yaml and NAME.csv for each analysis. The data belong to other projects, and do not ship with ehmm.
"""

import argparse
import dataclasses
import statistics
import sys
from pathlib import Path

from scripts.benchmarks.fits import SEEDS, Case, fit, peers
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


def row(folders: list[Path], name: str, rounds: int, with_peers: bool) -> list[object]:
    case = Case(name, folders[0] / f"{name}.csv", folders[0] / f"{name}.yaml", key=name, flags=FLAGS[name])
    known = next((folder for folder in folders if (folder / f"{name}.posterior.json").exists()), None)
    if known:
        case = dataclasses.replace(case, reference=name, references=known)
    readings, turns = zip(*[(plain_pass(), fit(case, seed)) for _ in range(rounds) for seed in SEEDS], strict=True)
    runs = [min(turns[place :: len(SEEDS)]) for place in range(len(SEEDS))]
    costs = [seconds / min(readings) for seconds, _, _ in runs]
    draw = statistics.median(seconds / ess for seconds, ess, _ in runs)
    others = peers([case]).get(name, {}) if with_peers else {}
    return [
        f"`{name}`",
        f"{statistics.median(costs):,.0f} P ({min(costs):,.0f} to {max(costs):,.0f})",
        f"{1000 * draw:.3g} ms",
        ", ".join(f"{peer} {1000 * seconds:.3g}" for peer, seconds in others.items()),
        f"{min(others.values()) / draw:.2g}" if others else "",
        f"{max(miss for _, _, miss in runs):.1f}" if known else "",
        f"{1000 * min(readings):.1f} ms",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(FLAGS))
    parser.add_argument("--posteriors", type=Path, action="append", default=[])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peers", action="store_true")
    options = parser.parse_args()
    rows = []
    for name in options.names:
        rows.append(row([options.folder, *options.posteriors], name, options.rounds, options.peers))
        print(*rows[-1], sep="  ", file=sys.stderr)
    header = ["analysis", "a default fit", "an effective draw", "peers, in ms", "times ahead", "largest miss", "P"]
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
