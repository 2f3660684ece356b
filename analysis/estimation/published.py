"""The figures of "Trade, Migration, and Pandemics: Theory and Evidence from United States"."""

import math

VALUES = {
    "trade_elasticity": 2.961,
    "trade_distance": -1.121,
    "trade_border": 0.358,
    "dispersion": 2.97,
    "matching_elasticity": 0.519,
    "policy_effect": 0.0154,
}

# Section 5.1 gives these eight. The rest are only drawn, and most are under 5%. It calls them weekly, but they are
# the rates of a model whose period is two weeks, and doubled they overshoot all five effects in section 6.2.
COST_CHANGES = {
    **{"VT": 0.205, "NH": 0.088, "UT": 0.056, "ME": 0.051},
    **{"WA": -0.132, "IN": -0.093, "MN": -0.076, "GA": -0.058},
}
_DAYS_IN_PERIOD = 14

# Coefficients by term, for columns 1, 2 and so on.
COEFFICIENTS: dict[str, dict[str, tuple[float | None, ...]]] = {
    "mobility": {  # Table 2
        "quarantine_destination": (0.0, 0.0, 0.0, 0.0),
        "infection_origin": (-1.567, -0.116, -2.647, -1.299),
        "infection_destination": (-19.435, -19.567, -15.172, -15.123),
        "log_distance": (-1.334, None, -1.363, None),
        "border": (1.021, None, 1.053, None),
    },
    "cases": {  # Table 3
        "policy": (-0.012, -0.012, -0.013, -0.013, -0.016, -0.016, -0.020, -0.021),
        "exposure": (0.409, 0.433, 0.308, 0.325, 1.436, 1.512, 0.344, 0.399),
    },
    "trade": {"log_distance": (-1.121,), "border": (0.358,)},  # Table A.1, column 2
    "migration": {  # Table A.2
        "real_wage_gap": (-0.184, -0.184, -0.262, -0.323),
        "log_distance": (None, 0.286, None, 0.587),
        "border": (None, -0.897, None, -0.564),
    },
}


def cost_changes(days_per_tick: int) -> dict[str, float]:
    """Give the published changes in the log cost of entering a state, per tick."""
    return {state: math.log1p(rate) * days_per_tick / _DAYS_IN_PERIOD for state, rate in COST_CHANGES.items()}
