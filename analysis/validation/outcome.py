"""What `validate` gives back."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from epimigrate.analysis.validation.convergence import Convergence
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """A verdict and its grounds. It is true if the simulation passed."""

    passed: bool
    p_value: float  # of all the tests together; 0 for a certain fault
    level: float
    fault: str | None  # a departure that luck cannot explain
    tests: pd.DataFrame  # the strongest test of each family and transition, the strongest first
    residuals: pd.DataFrame  # by tick, city and transition, the furthest off first
    early_extinctions: int
    convergence: Convergence | None
    scenario: Scenario
    against: Scenario | None
    engine: str
    replications: int
    seed: int
    _test_count: int = field(kw_only=True)
    _paths: Floats = field(kw_only=True)  # [replication, tick, state, city]
    _mean_field: Floats = field(kw_only=True)  # [tick, state, city]

    def summary(self) -> str:
        from epimigrate.analysis.validation.wording import describe

        return describe(self, self._test_count)

    def plot(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> "Figure":
        """Draw the replications' bands over the mean-field path, and save the figure if given a path."""
        from epimigrate.analysis.validation.figure import draw_validation
        from epimigrate.results.figure import save_figure

        figure = draw_validation(self, self._paths, self._mean_field)
        if path is not None:
            save_figure(figure, path, "validate", overwrite=overwrite)
        return figure

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.summary()
