"""Results of the margin regressions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from estkit._coefficients import coefficient_table, plot_intervals
from estkit._results import Results, axes
from estkit.tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class _Fit(Results):
    outcome: str
    params: pd.Series
    bse: pd.Series
    nobs: int
    rsquared: float
    dropped: dict[str, int]
    _notes: Sequence[str]


class MarginResults(_Fit):
    """Equation 1.13. The premium is ``params["treasury"]``, and Intercept is the first quarter's.

    ``dropped`` counts the loans left out, by reason.
    """

    def tidy(self) -> pd.DataFrame:
        """Each term's estimate, error, p-value and 95% interval, as decimals."""
        return coefficient_table(self.params, self.bse)

    def summary(self) -> Table:
        formats = dict.fromkeys(["estimate", "std_error", "lower", "upper"], ".4g bp")
        title = f"Regression of {self.outcome} on the index and loan characteristics"
        return Table(
            self.tidy(), title, formats=formats | {"z": ".2f", "p_value": ".3f"}, notes=self._notes
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each slope in basis points, with its 95% interval."""
        ax = plot_intervals(axes(ax), 1e4 * self.params, 1e4 * self.bse)
        ax.set_xlabel("Coefficient and 95% interval (bp)")
        return ax


class QuarterlyPremium(_Fit):
    """Equation 1.14: ``params`` and ``bse`` give the premium of each quarter, by its first day."""

    def tidy(self) -> pd.DataFrame:
        """Each quarter's estimate, error, p-value and 95% interval, as decimals."""
        return coefficient_table(self.params, self.bse).rename(columns={"term": "quarter"})

    def summary(self) -> Table:
        frame = self.tidy().drop(columns=["z", "p_value"])
        frame["quarter"] = frame["quarter"].dt.to_period("Q").astype(str)
        title = f"Premium in the {self.outcome} of Treasury-indexed loans, by quarter"
        return Table(
            frame, title, formats=dict.fromkeys(frame.columns[1:], ".2f bp"), notes=self._notes
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The premium over time with its 95% band, as in Figure 1.6. Omitted quarters are gaps."""
        ax = axes(ax)
        frame = 1e4 * self.tidy().set_index("quarter").asfreq("QS")
        ax.plot(frame.index, frame["estimate"], marker=".", label="Premium")
        ax.fill_between(frame.index, frame["lower"], frame["upper"], alpha=0.25, label="95% band")
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.set(xlabel="Quarter of origination", ylabel="Treasury less LIBOR (bp)")
        ax.legend()
        return ax
