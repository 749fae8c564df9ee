"""Load a sweep in pandas, and describe the draws of its best setting.

Usage: python scripts/load_pandas.py output/quick
"""

import sys

import pandas as pd

folder = sys.argv[1]
summary = pd.read_parquet(f"{folder}/summary.parquet")
draws = pd.read_parquet(f"{folder}/draws")

best = summary[summary["rank"] == 1]
setting, burn_in = best["setting"].iloc[0], best["burn_in"].iloc[0]
kept = draws[(draws["setting"] == setting) & (draws["iteration"] > burn_in)]
print(setting)
print(kept[list(best["parameter"])].describe())
