"""The cost of planning, resuming and reducing a sweep of many tiny chains.

Usage: python -m scripts.benchmarks.scale [CHAINS]
"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

from scripts.common import RICKER, ehmm, markdown, program


def main() -> None:
    chains = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    grid = {"method": "ensemble", "pool_size": 10, "scaling": [1 + step / 1000 for step in range(chains // 5)]}
    experiment = {"model": "ricker", "data": str(RICKER), "iterations": 100, "seeds": [1, 2, 3, 4, 5], "grid": grid}
    program()
    with tempfile.TemporaryDirectory() as name:
        file, folder = Path(name, "sweep.yaml"), Path(name, "out")
        file.write_text(json.dumps(experiment | {"init": {"r": 43, "sigma": 0.2, "phi": 2}}))
        steps: list[tuple[str, list[object]]] = [
            (
                "plan one shard (`run --dry-run --shard 1/100`)",
                ["run", file, "-o", folder, "--dry-run", "--shard=1/100"],
            ),
            ("run, reduce and report", ["run", file, "-o", folder]),
            ("run again, with nothing left to do", ["run", file, "-o", folder]),
            ("`status`", ["status", folder]),
            ("`summarize`", ["summarize", folder]),
        ]
        rows = []
        for what, arguments in steps:
            start = time.perf_counter()
            seconds = ehmm(*arguments)
            rows.append([what, f"{time.perf_counter() - start:.2f} s", f"{seconds:.2f} s"])
        sizes = [path.stat().st_size for path in folder.rglob("*") if path.is_file()]
    print(markdown([f"{chains:,} chains of 100 iterations", "elapsed", "CPU"], rows))
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
    print(f"\nAt most {memory:.0f} MB of memory; {len(sizes):,} files, of {sum(sizes) / 1e6:.0f} MB in all.")


if __name__ == "__main__":
    main()
