"""The regression that trade (equation 16) and migration (equations 17 and 20) share. For i ≠ j:

    outcome_ij,t = O_i,t − O_j,t − friction_ij
    friction_ij  = constant − slopes · geography_ij + δ_j

The origins' effects give O, and what is left of the destinations' effects gives constant + δ.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.analysis.estimation.parameters import ParameterRecord
from epimigrate.analysis.estimation.regression import Fit, regress
from epimigrate.scenarios.array_types import Floats

_PARAMETERS = {"log_distance": "distance", "border": "border"}


@dataclass(frozen=True)
class Gravity:
    fit: Fit
    origin_effect: Floats  # O, with mean 0, averaged over years
    friction: Floats  # with a zero diagonal


def fit_gravity(data: Data, parameters: ParameterRecord, table: str, pairs: pd.DataFrame) -> Gravity:
    """`pairs` has year, origin, destination and outcome, for the positive flows of `table`."""
    rows = data.with_geography(pairs)
    rows = rows.assign(
        pair=rows["origin"] * data.size + rows["destination"],
        **{f"{end}_year": rows["year"] * data.size + rows[end] for end in ("origin", "destination")},
    )
    terms, effects = list(data.geography), ["origin_year", "destination_year"]
    fit = regress(rows, terms, what=f"tables.{table}", effects=effects, cluster="pair")
    slopes = {
        term: parameters.settle(f"{table}_{_PARAMETERS[term]}", fit.slopes[term], fit.errors[term]) for term in terms
    }
    rows["outcome"] -= sum(slope * rows[term] for term, slope in slopes.items())
    yearly = [_two_way_effects(data, table, of_year) for _, of_year in rows.groupby("year")]
    origin, destination = np.mean(yearly, axis=0)
    friction = -sum(slope * data.geography[term] for term, slope in slopes.items()) - (origin + destination)
    np.fill_diagonal(friction, 0.0)
    return Gravity(fit, origin - origin.mean(), friction)


def _two_way_effects(data: Data, table: str, rows: pd.DataFrame) -> Floats:
    """Solve outcome = origin's effect + destination's effect by least squares, giving [2, region]."""
    places = np.column_stack([rows["origin"], rows["destination"] + data.size]).ravel()
    dummies = sparse.csr_array(
        (np.ones(len(places)), places, np.arange(0, len(places) + 1, 2)), shape=(len(rows), 2 * data.size)
    )
    _, part = connected_components(dummies.T @ dummies)
    if (apart := (part != np.bincount(part).argmax()).reshape(2, -1).any(axis=0)).any():
        raise data.tables[table].report.error(
            f"flows above 0 do not link {data.named(apart)} with the other regions in both directions. "
            "Add flows, or leave out those regions."
        )
    return np.asarray(lsqr(dummies, rows["outcome"].to_numpy(float), atol=1e-14, btol=1e-14)[0]).reshape(2, -1)
