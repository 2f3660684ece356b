"""Every public name has an example in its docstring, and the example runs."""

import doctest

import numpy as np
import pandas as pd
import pytest

import epimigrate as em


@pytest.mark.parametrize("name", em.__all__)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(getattr(em, name).__doc__, {"em": em, "np": np, "pd": pd}, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert tried
    assert not failed
