"""The papers by name."""

import importlib
import os
import pkgutil
from dataclasses import replace

from epimigrate.analysis import papers
from epimigrate.analysis.papers.findings import VERDICTS, Reproduction
from epimigrate.analysis.papers.numbered import verdicts
from epimigrate.errors import InputError
from epimigrate.scenarios.errors import suggest
from epimigrate.storage.output import user_path


def paper_names() -> list[str]:
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(papers.__path__) if module.ispkg]


def reproduce(paper: str, *, data: str | os.PathLike[str] | None = None) -> Reproduction:
    """Recompute a paper's tables and figures. With `data`, a folder of public tables, do its empirical parts too.

    paper: "hospital", "trade", "two-patch" or "sorting". Any other raises InputError.

    Returns the `findings`, each beside the published claim, with `tables` and `figures` that `save` writes. The
    table `numbered_results` gives the verdict on every numbered table, figure, proposition and lemma.

    >>> em.reproduce("hospital").findings[0]._fields
    ('source', 'claim', 'published', 'ours', 'holds')
    """
    if paper not in paper_names():
        raise InputError(f"There is no paper '{paper}'. {suggest(paper, paper_names())}")
    data = None if data is None else user_path(data)
    if data is not None and not os.path.isdir(data):  # noqa: PTH112 (Path's test raises for a name too long)
        raise InputError(f"{data}: there is no such folder. Give the folder that holds the data tables.")
    package = importlib.import_module(f"{papers.__name__}.{paper.replace('-', '_')}")
    result: Reproduction = package.reproduce(data)
    return replace(result, tables={VERDICTS: verdicts(package.NUMBERED, result.findings), **result.tables})
