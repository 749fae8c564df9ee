"""Write docs/gallery.md from the built-in models. `cargo test` checks that it is up to date.

Usage: python -m scripts.manual.gallery
"""

import subprocess

from scripts.common import ROOT, program

INTRODUCTION = """# The built-in models

`ehmm models` lists them, and `ehmm models NAME > mine.yaml` gives a copy to edit. `--set` gives a constant another
value, and `--prior` replaces a prior. [Models](models.md) explains the language.

Most take the location and scale of their priors from the data, so they suit any units. Those priors are weak, but they
do use the data twice; replace them where you know better. `ricker` has the paper's priors, and those of the epidemics
suit times in days.

`experiments/models/` has more examples: `harder/` with eight parameters, four states, heavy tails and a state that is a
count, `mixed/` and `wider/` with lags, regimes, leverage and censored values, and `groups/` with many series.
"""
COMMANDS = {
    "local_level": "experiments/data/nile.csv",
    "structural": "weekly.csv --set period=52",
    "correlated_walk": "track.csv --column x=easting --column y=northing",
    "ricker": "experiments/data/ricker.csv",
    "delayed_ricker": "counts.csv --set delay=3",
    "open_n_mixture": "visits.csv --replicates",
    "surplus_production": "stock.csv --column y=cpue --column catch=landings",
    "sir": "experiments/data/outbreak.csv --set population=763",
    "seir": "cases.csv --set population=50000 --start 2020-02-24",
}


def models(*name: str) -> str:
    return subprocess.run([program(), "models", *name], capture_output=True, text=True, check=True).stdout


def main() -> None:
    parts = [INTRODUCTION]
    for line in filter(None, models().splitlines()):
        if not line.startswith(" "):
            parts.append(f"## {line}\n")
            continue
        name = line.split()[0]
        data, _, flags = COMMANDS.get(name, "series.csv").partition(" ")
        command = f"ehmm fit {data} --model {name} {flags}".strip()
        parts.append(f"### {name}\n\n```sh\n{command}\n```\n\n```yaml\n{models(name)}```\n")
    (ROOT / "docs" / "gallery.md").write_text("\n".join(parts))


if __name__ == "__main__":
    main()
