"""The bundled scenarios that hold the papers' parameters."""

from collections.abc import Mapping
from typing import Any

import epimigrate as em
from epimigrate.scenarios.bundle import bundled_path


def bundled(name: str, changes: Mapping[str, Any] | None = None) -> em.Scenario:
    """Load it by path, because a user's file of the same name would win."""
    return em.load(bundled_path(name), changes)
