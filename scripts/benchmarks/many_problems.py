"""Time a study of 200 small problems beside their sweeps run one by one, for docs/performance.md.

Usage: python -m scripts.benchmarks.many_problems
"""

import json
import tempfile
import time
from pathlib import Path

from scripts.common import ehmm, markdown

PROBLEMS = 200
ROUNDS = 3
GRID = {"method": ["single", "ensemble"], "pool_size": 16}


def run(files: list[list[int]]) -> tuple[float, float]:
    """The elapsed and the CPU seconds of some experiment files, each given by its series."""
    with tempfile.TemporaryDirectory() as folder:
        for number, series in enumerate(files):
            data = {"simulate": {"mu": 1.5, "rho": 0.7, "sigma": 0.4}, "length": 30, "series": series}
            experiment = {"model": "poisson_ar1", "data": data, "iterations": 1000, "grid": GRID}
            Path(folder, f"{number}.yaml").write_text(json.dumps(experiment), encoding="utf-8")
        start = time.perf_counter()
        seconds = sum(ehmm("run", file, "--output", file.with_suffix("")) for file in sorted(Path(folder).iterdir()))
        return time.perf_counter() - start, seconds


def main() -> None:
    series = list(range(1, PROBLEMS + 1))
    rounds = [(run([series]), run([[one] for one in series])) for _ in range(ROUNDS)]
    study, apart = ([min(own[way][clock] for own in rounds) for clock in (0, 1)] for way in (0, 1))
    rows = [
        ["one study", *(f"{seconds:.1f} s" for seconds in study)],
        ["one by one", *(f"{seconds:.1f} s" for seconds in apart)],
        ["ratio", *(f"{own / theirs:.2f}" for own, theirs in zip(study, apart, strict=True))],
    ]
    print(markdown([f"{PROBLEMS} problems", "elapsed", "CPU"], rows))


if __name__ == "__main__":
    main()
