"""Regressions with fixed effects, through pyfixest."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation import published
from epimigrate.errors import InputError, SolverError


@dataclass(frozen=True)
class Fit:
    """A term that the data cannot tell from the others has NaN for its slope."""

    slopes: dict[str, float]
    errors: dict[str, float]
    observations: int
    covariance: pd.DataFrame


def regress(
    rows: pd.DataFrame,
    terms: Sequence[str],
    *,
    what: str,
    effects: Sequence[str] = (),
    cluster: str | None = None,
    poisson: bool = False,
) -> Fit:
    """Regress the column `outcome` on `terms`, by least squares or by Poisson pseudo-maximum likelihood."""
    pyfixest = _import_pyfixest()
    # Its test for collinearity is absolute, so each term is brought near 1, by a power of 2 that changes no digit.
    spread = rows[list(terms)].astype(float).std()
    unit = np.exp2(
        np.log2(spread.where(np.isfinite(spread) & (spread > 1e-12 * rows[list(terms)].abs().max()), 1.0)).round()
    )
    rows = rows.assign(**{term: rows[term] / unit[term] for term in terms})
    formula = f"outcome ~ {' + '.join(terms)}" + (f" | {' + '.join(effects)}" if effects else "")
    method = pyfixest.fepois if poisson else pyfixest.feols
    if len(rows) <= len(terms) + max([1, *(rows[effect].nunique() for effect in effects)]):
        raise _too_little(what, len(rows))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the terms and rows that it drops show in the result
        try:
            model = method(formula, rows.reset_index(drop=True), vcov={"CRV1": cluster} if cluster else "hetero")
        except pyfixest.errors.NonConvergenceError:
            raise SolverError(f"{what}: the regression did not converge. Look for extreme values.") from None
        except (ValueError, ArithmeticError, np.linalg.LinAlgError):
            raise _too_little(what, len(rows)) from None
        slopes, errors = model.coef(), model.se()
    unit = unit.reindex(slopes.index, fill_value=1.0)
    slopes, errors = slopes / unit, errors / unit
    covariance = pd.DataFrame(model._vcov / np.outer(unit, unit), slopes.index, slopes.index)
    return Fit(
        {term: float(slopes.get(term, np.nan)) for term in terms},
        {term: float(errors.get(term, np.nan)) for term in terms},
        int(model._N),
        covariance.reindex(index=list(terms), columns=list(terms)),
    )


def _import_pyfixest() -> Any:
    """Importing it turns on every library's log messages, unless the root logger has a handler."""
    root, guard = logging.getLogger(), logging.NullHandler()
    root.addHandler(guard)
    try:
        import pyfixest

        _ = pyfixest.feols, pyfixest.fepois  # it imports its parts when they are first named
    finally:
        root.removeHandler(guard)
    return pyfixest


def _too_little(what: str, rows: int) -> InputError:
    return InputError(f"{what}: the {rows:,} usable rows are too few, or vary too little. Add regions or periods.")


def regression_table(name: str, columns: Sequence[tuple[Mapping[str, str], Fit]]) -> pd.DataFrame:
    """Lay out described fits with a row for each column and term, beside the published coefficients."""
    known = published.COEFFICIENTS.get(name, {})
    rows = [
        {
            "column": number + 1,
            **description,
            "term": term,
            "estimate": slope,
            "std_error": fit.errors[term],
            "published": known[term][number] if term in known else None,
            "observations": fit.observations,
        }
        for number, (description, fit) in enumerate(columns)
        for term, slope in fit.slopes.items()
    ]
    return pd.DataFrame(rows).astype({"published": float})
