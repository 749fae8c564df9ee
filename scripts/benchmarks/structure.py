"""Whether a fit costs what its model's structure allows, however that is written.

It times 4 and 40 independent states, and several spellings of one model. Each figure is the median of three seeds,
each the least CPU time of three whole processes on one thread. Exits with 1 if a ratio is over its limit.

Usage: python -m scripts.benchmarks.structure [states] [spellings]
"""

import statistics
import sys
import tempfile
from pathlib import Path

from scripts.benchmarks.fits import Case, fit, simulated
from scripts.common import markdown

MOST_FOR_STATES = 15
MOST_FOR_SPELLINGS = 1.5
PARAMETERS = "parameters: {a: 'beta(4, 2)', s: half_normal(1), m: half_normal(2)}"
VALUES = ("a=0.7", "s=0.4", "m=1")
WALK = "{initial: 'normal(0, 1)', transition: 'normal(a * x, s)'}"
SWITCH = "transition: 'bernoulli(if_else(x, a, 1 - a))'"
OBSERVATIONS = {"normal": "normal(x, m)", "counts": "poisson(exp(m + x))"}


def walks(observation: str) -> dict[str, tuple[str, str]]:
    """The states and the observation of each spelling of an autoregression."""
    noise = "e: {initial: 'normal(0, 1)', transition: 'normal(0, 1)'}"
    logarithm = "z: {initial: 'lognormal(0, 1)', transition: 'lognormal(a * log(z), s)'}"
    return {
        "plain": (f"x: {WALK}", observation),
        "with `lag(x, 1)`": (f"x: {WALK.replace('a * x', 'a * lag(x, 1)')}", observation),
        "as a lognormal state": (logarithm, observation.replace("x)", "log(z))").replace("(x", "(log(z)")),
        "with its noise as a state": (f"{noise}, x: {{initial: new(e), transition: a * x + s * new(e)}}", observation),
        "with a computed copy": (
            f"z: {WALK.replace('* x', '* z')}, x: {{initial: new(z), transition: new(z)}}",
            observation,
        ),
        "with an unused computed state": (f"x: {WALK}, u: {{initial: 0, transition: 2 * new(x)}}", observation),
    }


SPELLINGS = {f"autoregression, {name}": walks(law) for name, law in OBSERVATIONS.items()} | {
    "two regimes": {
        "plain": (f"x: {{initial: bernoulli(1), {SWITCH}}}", "normal(m * x, s)"),
        "with `initial: 1`": (f"x: {{initial: 1, {SWITCH}}}", "normal(m * x, s)"),
        "as categories": (
            "x: {initial: 'categorical(0, 1)', transition: 'categorical(pick(x, a, 1 - a), pick(x, 1 - a, a))'}",
            "normal(pick(x, 0, m), s)",
        ),
    }
}


def write(path: Path, states: str, observations: str) -> Path:
    path.write_text(f"{PARAMETERS}\nstates: {{{states}}}\nobservations: {{{observations}}}\n")
    return path


def seconds(case: Case) -> float:
    return statistics.median(min(fit(case, seed)[0] for _ in range(3)) for seed in (1, 2, 3))


def independent(folder: Path, observation: str, count: int) -> float:
    states = ", ".join(f"x{k}: {WALK.replace('* x', f'* x{k}')}" for k in range(count))
    series = ", ".join(f"y{k}: '{observation.replace('x)', f'x{k})').replace('(x,', f'(x{k},')}'" for k in range(count))
    return seconds(simulated(folder, "", write(folder / f"states{count}.yaml", states, series), 100, *VALUES))


def main() -> None:
    wanted = sys.argv[1:] or ["states", "spellings"]
    rows: list[tuple[str, str, float, float, float]] = []
    with tempfile.TemporaryDirectory() as name:
        for label, law in [*OBSERVATIONS.items()] * ("states" in wanted):
            folder = Path(tempfile.mkdtemp(dir=name))
            few, many = (independent(folder, law, count) for count in (4, 40))
            rows.append((f"40 independent states, {label}", "beside 4", many, many / few, MOST_FOR_STATES))
        for label, spellings in [*SPELLINGS.items()] * ("spellings" in wanted):
            folder = Path(tempfile.mkdtemp(dir=name))
            files = [write(folder / f"{k}.yaml", own, f"y: '{law}'") for k, (own, law) in enumerate(spellings.values())]
            data = simulated(folder, label, files[0], 200, *VALUES).data
            times = [seconds(Case(label, data, file)) for file in files]
            pairs = zip(spellings, times, strict=True)
            rows += [(label, spelling, own, own / min(times), MOST_FOR_SPELLINGS) for spelling, own in pairs]
    table = [[label, form, f"{1000 * own:,.0f} ms", f"{ratio:.2f}"] for label, form, own, ratio, _ in rows]
    print(markdown(["model", "form", "a default fit", "ratio"], table))
    sys.exit(int(any(ratio > limit for *_, ratio, limit in rows)))


if __name__ == "__main__":
    main()
