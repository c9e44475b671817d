"""Unit-root and cointegration tests of monthly rate series."""

import warnings
from inspect import signature

import numpy as np
import pandas as pd

from estkit import _checks
from estkit._checks import Floats


def phillips_perron(values: Floats, lags: int) -> tuple[float, int]:
    """Z(t) with a constant, which statsmodels lacks, and the number of observations in it."""
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    count = len(values) - 1
    fit = OLS(np.diff(values), np.column_stack([values[:-1], np.ones(count)])).fit()
    variance, long_run = fit.ssr / count, S_hac_simple(fit.resid, lags).item() / count
    bias = (long_run - variance) / np.sqrt(long_run) * count * fit.bse[0] / np.sqrt(fit.scale) / 2
    return np.sqrt(variance / long_run) * fit.tvalues[0] - bias, count


def unit_root_tests(series: pd.DataFrame, lags: int) -> pd.DataFrame:
    """Each test with a constant and ``lags`` lags. ``rejected`` is at the 5% level."""
    from statsmodels.tsa.adfvalues import mackinnoncrit, mackinnonp
    from statsmodels.tsa.stattools import adfuller
    from statsmodels.tsa.vector_ar.vecm import coint_johansen

    lags = _checks.integer(f"lags (for {len(series)} months)", lags, 0, (len(series) - 8) // 4)
    # statsmodels 0.15 asks which kind of result is wanted, and 0.14 has no such argument.
    as_tuple = {"result_object": False} if "result_object" in signature(adfuller).parameters else {}
    rows = []
    for name, column in series.items():
        values = column.to_numpy()
        augmented = adfuller(values, maxlag=lags, autolag=None, **as_tuple)
        for test, (statistic, count) in {
            "Dickey-Fuller": (augmented[0], augmented[3]),
            "Phillips-Perron": phillips_perron(values, lags),
        }.items():
            critical, chance = mackinnoncrit(nobs=count)[1], mackinnonp(statistic)
            rows.append(
                (test, name, "unit root", statistic, critical, chance, statistic < critical)
            )
    # The eigenvalues are real, but NumPy 2.5 gives them a complex type.
    with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
        johansen = coint_johansen(series.to_numpy(), 0, lags)
    trace, critical = johansen.lr1[0], johansen.cvt[0, 1]
    rows.append(
        ("Johansen trace", "both", "not cointegrated", trace, critical, np.nan, trace > critical)
    )
    columns = ["test", "series", "null", "statistic", "critical_value", "p_value", "rejected"]
    return pd.DataFrame(rows, columns=columns)
