"""Studies built on runs: validation, reproduction of papers, experiments, estimation and reports."""
