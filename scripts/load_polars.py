"""Load a sweep in Polars, and compare the chains of its best setting.

Usage: python scripts/load_polars.py output/quick
"""

import sys

import polars as pl

folder = sys.argv[1]
summary = pl.read_parquet(f"{folder}/summary.parquet")
draws = pl.read_parquet(f"{folder}/draws")

best = summary.filter(pl.col("rank") == 1)
kept = draws.filter(pl.col("setting") == best["setting"][0], pl.col("iteration") > best["burn_in"][0])
print(best["setting"][0])
print(kept.group_by("seed").agg(pl.col(best["parameter"].to_list()).mean()).sort("seed"))
