"""The data of the published analyses, as the arrays that the peers' models read. NaN is a missing value."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln

Arrays = dict[str, Any]
# The greatest count of mallards at a site that is summed over.
MOST_MALLARDS = 25


def padded(table: pd.DataFrame, group: str, column: str) -> NDArray[np.float64]:
    """A row for each group, with NaN after its last value."""
    places = table.assign(place=table.groupby(group).cumcount())
    return places.pivot(index=group, columns="place", values=column).to_numpy(float)


def dipper(table: pd.DataFrame) -> Arrays:
    """`unseen` counts the birds by the years that follow their last capture."""
    histories = [own.to_numpy() for _, own in table.groupby("bird")["seen"]]
    survivals = [np.flatnonzero(own)[-1] for own in histories]
    unseen = np.bincount([len(own) - 1 - last for own, last in zip(histories, survivals, strict=True)])[1:]
    recaptures = sum(own[1:].sum() for own in histories)
    return {"survivals": sum(survivals), "recaptures": recaptures, "K": len(unseen), "unseen": unseen}


def mallards(table: pd.DataFrame) -> Arrays:
    """`fixed` is the part of the log likelihood of each count at each site that no parameter changes."""
    y, speed, date = (padded(table, "site", column) for column in ("y", "ivel", "jday"))
    sites = table.groupby("site")[["length", "elev", "forest"]].first().to_numpy()
    is_seen, (y, speed, date) = 1.0 - np.isnan(y), np.nan_to_num([y, speed, date])
    counts = np.arange(MOST_MALLARDS + 1.0)[:, None]
    choices = (is_seen * (gammaln(counts[..., None] + 1) - gammaln(np.maximum(counts[..., None] - y, 0) + 1))).sum(2)
    fixed = np.where(counts >= y.max(1), choices - gammaln(counts + 1), -np.inf)
    sizes = {"N": len(y), "K": len(counts)}
    return sizes | {"y": y, "speed": speed, "date": date, "sites": sites, "is_seen": is_seen, "fixed": fixed}


def crossbills(table: pd.DataFrame) -> Arrays:
    """Each distinct history of detections and visits, with the count of the sites that have it."""
    years = table.groupby(["site", "year"])["det"].agg(["sum", "count"]).unstack(fill_value=0).to_numpy()
    distinct, weights = np.unique(years, axis=0, return_counts=True)
    found, visits = np.split(distinct.T.astype(int), 2)
    return {"N": len(weights), "found": found, "visits": visits, "weights": weights}


def elk(table: pd.DataFrame) -> Arrays:
    step, angle, water = (padded(table, "ID", column).T for column in ("steplen", "angle", "water"))
    return {"T": len(step), "N": step.shape[1], "stride": step, "angle": angle, "water": water}


def plankton(table: pd.DataFrame) -> Arrays:
    return {"T": len(table), "y": table.iloc[:, 2:].to_numpy()}


def inflation(table: pd.DataFrame) -> Arrays:
    return {"T": len(table), "y": table["y"].to_numpy()}


def italy_renewal(table: pd.DataFrame) -> Arrays:
    """The weights of the generation time and of the reporting delay, by lag."""
    generation = [22141, 19649, 15611, 11882, 8837, 6478, 4701, 3387, 2427, 1731, 1231, 872, 617, 435, *[0] * 6]
    delay = [525, 2884, 6555, 9951, 12029, 12570, 11873, 10413, 8629, 6838, 5226, 3876, 2803, 1985, 1379, 943, 636]
    weights = np.array([generation, [*delay, 424, 279, 182]]) / 1e5
    return {"T": len(table), "L": weights.shape[1], "weights": weights, "cases": table["confirm"].to_numpy()}


def cod(table: pd.DataFrame) -> Arrays:
    """The natural mortality, and the logarithms of the catches and of the two surveys, by year and age."""
    ages = {stem: table.filter(regex=rf"^{stem}\d$").to_numpy(float) for stem in "MCUV"}
    return {"T": len(table), "M": ages["M"]} | {stem: np.log(ages[stem]) for stem in "CUV"}


ANALYSES: tuple[Callable[[pd.DataFrame], Arrays], ...]
ANALYSES = (dipper, mallards, crossbills, elk, plankton, inflation, italy_renewal, cod)
