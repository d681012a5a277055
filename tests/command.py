"""Running the command as a user would, but within this process."""

import contextlib
import io
import json
import sys
from typing import NamedTuple
from unittest import mock

from spikeproof.cli import main

COMMAND = [sys.executable, "-m", "spikeproof"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    argv = mock.patch.object(sys, "argv", ["spikeproof", *map(str, arguments)])
    with argv, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())
