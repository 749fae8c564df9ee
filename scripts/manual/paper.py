"""Reproduce Shestopaloff and Neal (2013), and write every figure into docs/paper.md.

It takes some hours of CPU, and resumes if it is stopped. It needs pandas, pyarrow and matplotlib.
A PART is the name in a comment of that page, such as `staging`; with none, all are written.

Usage: python -m scripts.manual.paper [PART ...]
"""

import functools
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scripts.common import ROOT, markdown, program

FOLDER = ROOT / "output"
NAMES = ["r", "sigma", "phi"]
Setting = dict[str, Any]

# The paper's acceptance rates and ACTs of r, σ and φ, and its seconds per iteration.
TABLE_1 = {
    ("single", 10): ("12%", [4345, 2362, 7272], 0.09),
    ("single", 20): ("12%", [779, 1875, 1849], 0.17),
    ("single", 40): ("12%", [427, 187, 1317], 0.31),
    ("single", 60): ("12%", [329, 155, 879], 0.47),
    ("single", 80): ("12%", [294, 134, 869], 0.61),
    ("ensemble", 40): ("13%", [496, 335, 897], 0.23),
    ("ensemble", 60): ("11%", [187, 115, 167], 0.34),
    ("ensemble", 80): ("16%", [107, 55, 90], 0.47),
    ("ensemble", 120): ("14%", [52, 41, 45], 0.76),
    ("ensemble", 180): ("12%", [35, 27, 29], 1.26),
    ("staged", 40): ("30%, 15%", [692, 689, 1201], 0.10),
    ("staged", 60): ("27%, 18%", [291, 373, 303], 0.14),
    ("staged", 80): ("30%, 25%", [187, 104, 195], 0.21),
    ("staged", 120): ("25%, 29%", [75, 59, 70], 0.29),
    ("staged", 180): ("23%, 32%", [48, 44, 52], 0.45),
}
TABLE_2 = {
    ("single", 40): "44.46 (0.09), 0.2074 (0.0012), 1.9921 (0.0032)",
    ("ensemble", 120): "44.65 (0.09), 0.2089 (0.0009), 1.9853 (0.0013)",
    ("staged", 120): "44.57 (0.04), 0.2089 (0.0010), 1.9878 (0.0015)",
}


def execute(name: str) -> None:
    subprocess.run([program(), "run", ROOT / "experiments" / f"{name}.yaml", "--output", FOLDER / name], check=True)


def costed(row: "pd.Series[Any]") -> Setting:
    """The cost in a row of a table, and its relative error."""
    return {"cost": row["act_x_time"], "error": row["act_x_time_se"] / row["act_x_time"]}


@functools.cache
def run(name: str) -> list[Setting]:
    """Each setting of an experiment, best first, with a list for each column that has one value per parameter."""
    execute(name)
    settings = []
    for _, rows in pd.read_parquet(FOLDER / name / "summary.parquet").groupby("rank"):
        setting: Setting = {str(column): value for column, value in rows.iloc[0].items()}
        setting |= {column: list(rows[column]) for column in ("mean", "sd", "mcse", "act", "rhat")}
        setting |= costed(rows.iloc[int(rows["act_x_time"].argmax())])
        settings.append(setting | {"key": (setting["method"], setting["pool_size"])})
    return settings


def draws(name: str, setting: Setting) -> pd.DataFrame:
    return pd.read_parquet(FOLDER / name / "draws", filters=[("setting", "==", setting["setting"])])


def slashed(values: Any, style: str = ",.0f") -> str:
    return " / ".join(format(value, style) for value in values)


def speed_up(setting: Setting, baseline: Setting, digits: int = 1) -> str:
    ratio = baseline["cost"] / setting["cost"]
    error = ratio * np.hypot(setting["error"], baseline["error"])
    return "1" if setting is baseline else f"{ratio:.{digits}f} ± {error:.{digits}f}"


def measured(setting: Setting, baseline: Setting) -> list[str]:
    rates = [rate for rate in (setting["acceptance"], setting["acceptance_stage2"]) if not np.isnan(rate)]
    cost, digits = 1e3 * setting["cost"], 0 if setting["cost"] > 0.05 else 1 if setting["cost"] > 0.005 else 2
    return [
        f"`{setting['setting']}`" + ("" if setting["converged"] else " †"),
        f"{setting['iterations']:,}",
        ", ".join(f"{rate:.0%}" for rate in rates),
        slashed(setting["act"]),
        f"{1e6 * setting['seconds_per_iteration']:,.0f}",
        f"{cost:,.{digits}f} ± {cost * setting['error']:.{digits}f}",
        speed_up(setting, baseline, 1 if baseline["cost"] < 50 * setting["cost"] else 0),
    ]


MEASURED = ["setting", "iterations", "accepted", "ACT r / σ / φ", "µs each", "worst ACT × time, ms", "speed-up"]


def best_single(settings: list[Setting]) -> Setting:
    return next(setting for setting in settings if setting["method"] == "single")


def table_1(settings: list[Setting]) -> str:
    ours = {setting["key"]: setting for setting in settings}
    theirs = min(max(acts) * seconds for key, (_, acts, seconds) in TABLE_1.items() if key[0] == "single")
    rows = [
        [*measured(ours[key], best_single(settings)), rates, slashed(acts), f"{theirs / (max(acts) * seconds):.1f}"]
        for key, (rates, acts, seconds) in TABLE_1.items()
    ]
    return markdown([*MEASURED, "paper: accepted", "paper: ACT", "paper: speed-up"], rows)


def table_2(settings: list[Setting]) -> str:
    def means(setting: Setting) -> str:
        triples = zip(setting["mean"], setting["mcse"], (2, 4, 4), strict=True)
        return ", ".join(f"{mean:.{digits}f} ({error:.{digits}f})" for mean, error, digits in triples)

    exact = pd.read_json(ROOT / "tests" / "reference" / "ricker.posterior.json")[NAMES]
    rows = [[f"`{row['setting']}`", means(row), TABLE_2[row["key"]]] for row in settings if row["key"] in TABLE_2]
    rows.append(["quadrature", means({"mean": exact.loc["mean"], "mcse": exact.loc["mcse"]}), ""])
    return markdown(["setting", "r, σ, φ (standard error)", "paper, on its own series"], rows)


def passes(settings: list[Setting]) -> str:
    staged = sorted((setting for setting in settings if setting["method"] == "staged"), key=lambda row: row["key"])
    rows = []
    for setting in staged:
        equation = 1 + 10 * 19 / 99 + 10 * setting["acceptance"] * 80 / 99
        skipped = (equation - setting["passes_per_pool"]) / (10 * 19 / 99)
        rows.append(
            [f"`{setting['setting']}`", f"{setting['passes_per_pool']:.2f}", f"{equation:.2f}", f"{skipped:.0%}"]
        )
    return markdown(["setting", "passes per pool, counted", "equation 18", "proposals with no pass"], rows)


def study(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The settings of a study, and its answer for each method."""
    execute(name)
    settings, methods = (pd.read_parquet(FOLDER / name / f"{table}.parquet") for table in ("settings", "methods"))
    return settings, methods.set_index("method")


def staging() -> str:
    """`staged` against `ensemble`, on each series and on average."""
    settings, methods = study("staging")
    rows = []
    for _, own in settings.groupby("problem", sort=False):
        ensemble, unscreened, staged = (row for _, row in own.sort_values("setting").iterrows())
        rows.append(
            [
                ("`ricker.csv`" if np.isnan(staged["series"]) else f"seed {staged['series']:.0f}")
                + ("" if ensemble["converged"] and staged["converged"] else " †"),
                slashed(row["act"] for row in (ensemble, unscreened, staged)),
                f"{staged['act'] / ensemble['act']:.1f}",
                f"{ensemble['seconds_per_iteration'] / staged['seconds_per_iteration']:.1f}",
                f"{(ensemble['passes_per_pool'] / 5) / (staged['passes_per_pool'] / 10):.1f}",
                speed_up(costed(staged), costed(ensemble), 2),
            ]
        )
    gain, error = (methods[column]["staged"] for column in ("speed_up", "speed_up_se"))
    rows.append(["**all that converged**", "", "", "", "", f"**{gain:.2f} ± {error:.2f}**"])
    rows.append(
        ["the paper's", "52 / – / 75", f"{75 / 52:.1f}", f"{0.76 / 0.29:.1f}", "", f"{52 * 0.76 / (75 * 0.29):.2f}"]
    )
    acts = "worst ACT: `ensemble` / no first stage / `staged`"
    return markdown(["series", acts, "ACT ratio", "time saved", "passes saved", "gain of `staged`"], rows)


def lengths() -> str:
    """Each method's best cost and pool size at each length, and the exponents by which they grow."""
    _, methods = study("lengths")
    by_length = pd.read_parquet(FOLDER / "lengths" / "lengths.parquet")

    def best(row: "pd.Series[Any]") -> str:
        value, error = 1e3 * row["act_x_time"], 1e3 * row["act_x_time_se"]
        digits = max(0, 1 - int(np.floor(np.log10(value))))
        cost = f"{value:,.{digits}f} ± {error:,.{digits}f}"
        return cost + ("" if np.isnan(row["pool_size"]) else f" ({row['pool_size']:,.0f})")

    def exponent(method: str, column: str) -> str:
        value, error = methods[column][method], methods[f"{column}_se"][method]
        return "" if np.isnan(value) else f"{value:.2f} ± {error:.2f}"

    rows = [
        [length, *(best(own.set_index("method").loc[method]) for method in methods.index)]
        for length, own in by_length.groupby("length")
    ]
    for title, column in (("exponent of the cost", "cost_exponent"), ("exponent of the best L", "pool_size_exponent")):
        rows.append([f"**{title}**", *(exponent(method, column) for method in methods.index)])
    return markdown(["times", *(f"`{method}`" for method in methods.index)], rows)


def traces(metropolis: Setting, ensemble: Setting) -> str:
    figure, axes = plt.subplots(3, 2, figsize=(10, 5.5), sharex="col", layout="constrained")
    for column, (name, setting) in enumerate([("metropolis", metropolis), ("table1", ensemble)]):
        kept = draws(name, setting).query(f"iteration > {setting['burn_in']}")
        for row, parameter in enumerate(NAMES):
            for (_, chain), colour in zip(kept.groupby("seed"), ["#0072b2", "#e69f00", "#009e73"], strict=False):
                axes[row, column].plot(chain["iteration"], chain[parameter], color=colour, linewidth=0.4, alpha=0.7)
            axes[row, column].set_ylabel(parameter)
        axes[0, column].set_title(setting["setting"])
        axes[2, column].set_xlabel("iteration")
    figure.savefig(ROOT / "docs" / "images" / "traces.png", dpi=90)
    rows = [
        [f"`{row['setting']}`", slashed(row["mean"], ".3g"), slashed(row["rhat"], ".2f")]
        for row in (metropolis, ensemble)
    ]
    return markdown(["setting", "means of r / σ / φ", "R-hat"], rows) + (
        f"\n\nMetropolis accepted {metropolis['acceptance']:.0%} of its proposals for θ (the paper: 10% to 20%), and"
        f" {metropolis['acceptance_states']:.0%} of those for states (the paper: 11% to 84%, depending on the time)."
    )


def given_sequence(path: NDArray[Any], start: NDArray[Any], generator: np.random.Generator) -> NDArray[Any]:
    """50,000 Metropolis draws of θ given one path, which no longer involve the data."""

    def log_density(logs: NDArray[Any]) -> float:
        if not (0 < logs[0] < 10 and np.log(0.1) < logs[1] < 0 and logs[2] < np.log(100)):
            return -np.inf
        means = logs[0] + np.append(logs[2] - 1, path[:-1] - np.exp(path[:-1] - logs[2]))
        return float(logs[2] - len(path) * logs[1] - 0.5 * np.sum((path - means) ** 2) * np.exp(-2 * logs[1]))

    logs, chain = np.log(start), []
    current = log_density(logs)
    for step in generator.normal(size=(50_000, 3)) * [0.02, 0.08, 0.004]:
        proposed = log_density(logs + step)
        if np.log(generator.random()) < proposed - current:
            logs, current = logs + step, proposed
        chain.append(logs)
    return np.asarray(np.exp(chain))


def spreads(settings: list[Setting], marginal: Setting) -> str:
    ensemble, auto = (next(row for row in settings if row["method"] == method) for method in ("ensemble", "auto"))
    kept = draws("one_ensemble", ensemble).query(f"iteration > {ensemble['burn_in']}")
    within_pools = kept.groupby([kept["seed"], (kept["iteration"] - 1) // 2000])[NAMES].std()
    paths = pd.read_parquet(FOLDER / "one_ensemble" / "paths", filters=[("setting", "==", "auto")])
    chosen = [rows["value"].to_numpy() for _, rows in paths.groupby(["seed", "iteration"])]
    generator = np.random.default_rng(1)
    within_paths = [
        given_sequence(path, np.array(auto["mean"]), generator)[5000:].std(0) for path in chosen[:: len(chosen) // 15]
    ]
    sequence, pool = np.median(within_paths, axis=0), within_pools.median().to_numpy()
    rows = [
        [f"one sequence (median of {len(within_paths)})", slashed(sequence, ".3g"), "", ""],
        [
            f"one ensemble (median of {len(within_pools)})",
            slashed(pool, ".3g"),
            slashed(pool / sequence, ".1f"),
            "4.3 / 3.2 / 11",
        ],
        ["the data alone", slashed(marginal["sd"], ".3g"), slashed(marginal["sd"] / sequence, ".1f"), "5.2 / 6.0 / 21"],
    ]
    return markdown(["θ given", "sd of r / σ / φ", "over one sequence", "paper"], rows)


def best_sizes(settings: list[Setting]) -> str:
    rows = []
    for method in ("single", "ensemble", "staged"):
        own = sorted((row for row in settings if row["method"] == method), key=lambda row: row["key"])
        costs = ", ".join(f"{row['pool_size']:.0f}: {1e3 * row['cost']:,.0f}" for row in own)
        rows.append([f"`{method}`", f"{min(own, key=lambda row: row['cost'])['pool_size']:.0f}", costs])
    return markdown(["method", "best L", "worst ACT × time in ms, at each L"], rows)


def best_ensemble() -> Setting:
    return next(setting for setting in run("table1") if setting["key"] == ("ensemble", 120))


def against_single(name: str, baseline: str) -> str:
    """The settings of one experiment, with their speed-ups over the best `single` of another."""
    return markdown(MEASURED, [measured(setting, best_single(run(baseline))) for setting in run(name)])


PARTS: dict[str, Callable[[], str]] = {
    "table 1": lambda: table_1(run("table1")),
    "table 2": lambda: table_2(run("table1")),
    "traces": lambda: traces(run("metropolis")[0], best_ensemble()),
    "spreads": lambda: spreads(run("one_ensemble"), best_ensemble()),
    "passes": lambda: passes(run("table1")),
    "staging": staging,
    "lengths": lengths,
    "phi 10": lambda: against_single("phi10", "phi10"),
    "beyond": lambda: against_single("beyond", "table1"),
    "sizes": lambda: best_sizes(run("table1") + run("beyond")),
}


def main() -> None:
    page = ROOT / "docs" / "paper.md"
    for name in sys.argv[1:] or PARTS:
        table = PARTS[name]()
        before, opening, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name}: -->")
        page.write_text(f"{before}{opening}\n{table}\n{rest[rest.index('<!-- end -->') :]}", encoding="utf-8")
    print(f"wrote {page}")


if __name__ == "__main__":
    main()
