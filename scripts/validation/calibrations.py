"""Simulation-based calibration of models that between them use every kernel of `auto`, with 200 simulations each.

The folders go to output/calibrations, so a run that is stopped resumes. It takes about half an hour of CPU.

Usage: python -m scripts.validation.calibrations [WORD ...]
"""

import sys

import pandas as pd

from scripts.common import ROOT, ehmm, markdown

MODELS = ROOT / "experiments" / "models"
# Each model with the length of its series.
SERIES = {
    "nile": 30,
    "earthquakes": 30,
    "lynx_hare": 20,
    "chaotic_ricker": 10,
    "wider/regimes": 40,
    "wider/outbreak": 8,
    "harder/counted_population": 10,
    "harder/four_states": 15,
    "harder/heavy_steps": 20,
    "harder/linear_regression": 30,
    "harder/outliers": 20,
    "harder/proportions": 20,
    "harder/seasonal_counts": 30,
    "mixed/delayed_growth": 15,
    "mixed/leverage": 20,
    "mixed/noise_as_state": 20,
    "mixed/open_population": 8,
    "mixed/switching_growth": 12,
    "mixed/trend_and_cycle": 20,
}
GROUPS = dict.fromkeys(["groups/occupancy", "groups/patients", "groups/site_counts", "groups/site_trends"], 8)


def row(name: str, length: int) -> list[object]:
    output = ROOT / "output" / "calibrations" / name
    groups = ["--groups=6"] if name in GROUPS else []
    ehmm("calibrate", f"--model={MODELS / name}.yaml", f"--length={length}", *groups, f"--output={output}")
    table = pd.read_parquet(output / "calibration.parquet")
    counts = [table[column].max() for column in ("simulations", "not_converged", "failed")]
    found = [f"`{name}`", *counts, len(table), f"{table['p_value'].min():.3f}", (table["calibrated"] == 0).sum()]
    print(*found, file=sys.stderr)
    return found


def main() -> None:
    words = sys.argv[1:] or [""]
    rows = [row(name, length) for name, length in (SERIES | GROUPS).items() if any(word in name for word in words)]
    print(
        markdown(["model", "simulations", "not converged", "failed", "parameters", "least p", "not calibrated"], rows)
    )


if __name__ == "__main__":
    main()
