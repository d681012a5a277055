"""The public names are typed and documented, and every docstring's example runs."""

import doctest
import importlib
from pathlib import Path

import numpy as np
import pytest

import spikeproof as sp

PACKAGE = Path(sp.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    outcome = doctest.testmod(
        importlib.import_module(name),
        extraglobs={"sp": sp, "np": np},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
        verbose=False,
    )
    assert outcome.failed == 0


def test_every_public_name_loads_and_a_misspelt_one_does_not():
    assert all(getattr(sp, name).__doc__ for name in sp.__all__)
    assert set(dir(sp)) == {*sp.__all__, "__version__"}
    assert not hasattr(sp, "slove")
