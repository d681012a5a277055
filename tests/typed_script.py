# mypy: warn-unused-ignores
"""A user's script, which mypy checks and nothing runs. Each ignored error must be raised."""

from typing import assert_type

import spikeproof as sp

problem = sp.Problem([0, 1, 2, 1], kernel=[1, 2, 1], penalty=sp.l0(0.1))
result = assert_type(sp.solve(problem, "chain", work_limit=1e6, proof=True), sp.Result)
assert_type(result.lower_bound, float | None)
assert_type(sp.verify(problem, result.proof), sp.Verdict)
assert_type(sp.find_peaks("run.csv", channel="254")[0], sp.Peak)
assert_type(sp.__version__, str)

sp.slove(problem)  # type: ignore[attr-defined]
sp.solve(problem, work_limt=1e6)  # type: ignore[call-arg]
sp.solve(problem, proof="yes")  # type: ignore[arg-type]
sp.find_peaks("run.csv", chanel="254")  # type: ignore[call-arg]
print(result.lower_bond)  # type: ignore[attr-defined]
sp.solve_many([problem], metod="chain")  # type: ignore[call-arg]
sp.peaks_many(["run.csv"], chanel="254")  # type: ignore[call-arg]
sp.penalty_path(problem, tolerence=1e-3)  # type: ignore[call-arg]
