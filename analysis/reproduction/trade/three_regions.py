"""The economy of the trade paper's Table 4."""

from collections.abc import Mapping
from typing import Any

from epimigrate.scenarios.bundle import bundled_path
from epimigrate.scenarios.loading import load
from epimigrate.scenarios.scenario import Scenario


def three_regions(changes: Mapping[str, Any]) -> Scenario:
    """Load it by path, because a user's file of the same name would win."""
    return load(bundled_path("three-regions"), changes)
