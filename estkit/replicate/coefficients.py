"""Estimated coefficients beside printed ones, for a round trip or for a user's data."""

import math
from collections.abc import Mapping

import pandas as pd

from estkit.replicate.exhibits import Basis, Comparison

_BY_CHANCE = "Sampling error puts about one estimate in 370 this far out."
_OTHER_SAMPLE = "Your sample is not the paper's, unless it is McDash with the paper's filters."


def coefficient_comparisons(
    column: str,
    printed: Mapping[str, tuple[float, float]],
    params: pd.Series,
    bse: pd.Series,
    basis: Basis,
) -> list[Comparison]:
    """Three standard errors are allowed: ours in a round trip, and both on a user's data."""
    comparisons = []
    for term, (estimate, error) in printed.items():
        if term not in params:
            comparisons.append(Comparison(term, column, estimate, note="Your data lack this term."))
            continue
        generated = basis == "round-trip"
        tolerance = 3 * math.hypot(bse[term], 0 if generated else error)
        why = _BY_CHANCE if generated else _OTHER_SAMPLE
        comparisons.append(
            Comparison(term, column, estimate, params[term], tolerance, if_differs=why)
        )
    return comparisons


def side_by_side(
    column: str, printed: Mapping[str, tuple[float, float]], params: pd.Series, bse: pd.Series
) -> pd.DataFrame:
    published = pd.DataFrame(printed, index=["published", "published error"]).T
    frame = published.assign(estimate=params, std_error=bse).rename_axis("term").reset_index()
    frame.insert(0, "outcome", column)
    return frame
