"""The error of binning a preference trait, as docs/heterogeneity.md states it."""

import re

import numpy as np
from helpers import ROOT

import epimigrate as em


def binned(bins):
    traits = {"health_weight": {"distribution": "gamma", "cv": 1}, "bins": bins}
    return em.load("three-cities", {"traits": traits, "migration.fee": 20})


def mean_rates(bins):
    """The first tick's mean rates when every bin holds its exact share."""
    weights = binned(bins).strata.means["health_weight"]
    groups = [{"name": index, "share": 1 / bins, "health_weight": 100 * weight} for index, weight in enumerate(weights)]
    rates = em.rates(em.load("three-cities", {"groups": groups, "migration.fee": 20}))
    return rates.groupby(["state", "origin", "destination"]).rate.mean().to_numpy()


def test_the_documented_errors_are_the_real_ones():
    rows = re.findall(
        r"^\| (\d+) \| ([\d.]+)% \| [\d.]+% \| ([\d.]+) \|$",
        (ROOT / "docs" / "heterogeneity.md").read_text(),
        re.MULTILINE,
    )
    assert len(rows) == 5
    finest = mean_rates(200)
    for bins, variance_kept, largest_error in rows:
        assert f"{100 * binned(int(bins)).strata.means['health_weight'].var():.0f}" == variance_kept
        assert f"{np.abs(mean_rates(int(bins)) - finest).max():.4f}" == largest_error
