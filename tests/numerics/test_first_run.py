"""Jobs that compile run in processes of their own, and Ctrl-C ends them."""

import os
import time
from pathlib import Path

import pytest

from spikeproof.numerics import first_run


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    """A job's process imports this module by name, from the project's root."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2])


def leave_a_mark():
    Path(os.environ["MARKS"], str(os.getpid())).touch()


def fail():
    raise RuntimeError


def wait():
    leave_a_mark()
    time.sleep(60)


def test_each_job_runs_in_another_process_and_may_fail(tmp_path, monkeypatch):
    heard = []
    monkeypatch.setenv("MARKS", str(tmp_path))
    monkeypatch.setattr(first_run, "LISTENERS", [heard.append])
    first_run.compile_apart([fail, leave_a_mark])
    [mark] = tmp_path.iterdir()
    assert int(mark.name) != os.getpid()
    assert heard[0] >= 0
    assert heard[-1] is None


@pytest.mark.skipif(os.name == "nt", reason="A process cannot be probed there")
def test_ctrl_c_ends_the_jobs(tmp_path, monkeypatch):
    def press(seconds):
        if seconds is not None and any(tmp_path.iterdir()):
            raise KeyboardInterrupt

    monkeypatch.setenv("MARKS", str(tmp_path))
    monkeypatch.setattr(first_run, "LISTENERS", [press])
    with pytest.raises(KeyboardInterrupt):
        first_run.compile_apart([wait])
    [mark] = tmp_path.iterdir()
    with pytest.raises(ProcessLookupError):
        os.kill(int(mark.name), 0)
