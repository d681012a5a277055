"""From one file and the flags of `solve` to a solution."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.inference.solve import solve
from spikeproof.io.problem_file import load_problem
from spikeproof.model.arrays import as_count
from spikeproof.model.loss import Loss
from spikeproof.model.penalty import Penalty
from spikeproof.model.problem import Problem
from spikeproof.model.response import Response
from spikeproof.model.result import Result
from spikeproof.model.sampling import decimated_samples
from spikeproof.model.shapes import Gaussian, parse_kernel
from spikeproof.report.solution import Solution
from spikeproof.solvers.methods import checked_settings

if TYPE_CHECKING:
    from spikeproof.batch.deconvolve import Learner
    from spikeproof.io.trace import Trace
    from spikeproof.learning.inputs import Readings

# Evidence is added unasked only where it is quick. After the chain solver, each spike costs about
# as much as the solve, so the limits are on the solve's terms times its spikes, and on the length.
CHEAP_EVIDENCE, CHEAP_LENGTH = 3e8, 1000
# After the method count, they are on the solve's terms and on the number of spikes.
CHEAP_COUNT_WORK, CHEAP_COUNT_SPIKES = 5e7, 100
# The kind of a file shows within this many bytes.
HEAD_BYTES = 4096


@dataclass(frozen=True)
class SolveJob:
    """`reading` says how to read a trace, `model` holds `Problem`'s arguments that were given, and
    `settings` those of `solve`. `learner` holds a model that many files share, and its `criterion`
    tells a journal when that has changed."""

    reading: dict[str, Any]
    model: dict[str, Any]
    settings: dict[str, Any]
    evidence: bool | None = None
    rise: float | None = None
    posterior: bool = False
    path: bool = False
    learner: "Learner | None" = field(default=None, repr=False)
    criterion: float | None = None

    def __call__(self, file: Path) -> dict[str, Any]:
        solution = self.run(file, threads=1)
        if solution.result.details.get("interrupted"):
            raise KeyboardInterrupt
        return solution.document()

    def check(self) -> None:
        """Refuse bad flags once, before any file is read."""
        checked_settings(**self.settings)
        checks: dict[str, Any] = {
            "kernel": parse_kernel,
            "response": Response.of,
            "penalty": Penalty.of,
            "loss": Loss.of,
        }
        for name in checks.keys() & self.model.keys():
            checks[name](self.model[name])

    def run(self, file: Path, **settings: Any) -> Solution:
        """Read, solve, and answer the further questions."""
        if self.learns(file):
            solution = self._deconvolved(self._trace(file), **settings)
        else:
            problem, notes = self._read(file)
            result = solve(problem, **{**settings, **self.settings})
            solution = Solution(result.solved(problem), result, notes=notes)
        result, notes = solution.result, solution.notes
        if result.details.get("interrupted"):
            return solution
        cheap = not (solution.found or "time_limit" in self.settings) and _is_evidence_cheap(result)
        if self.evidence or self.rise is not None or (self.evidence is None and cheap):
            from spikeproof.inference.evidence import evidence

            try:
                names = self.settings.keys() & {"time_limit", "memory_limit"}
                limits = {name: self.settings[name] for name in names}
                solution.evidence = evidence(solution.problem, result, self.rise, **limits)
            except InputError as error:
                notes.append(str(error))
        if self.posterior:
            from spikeproof.inference.posterior.estimate import posterior

            try:
                solution.posterior = posterior(solution.problem)
            except InputError as error:
                notes.append(str(error))
        if self.path:
            from spikeproof.inference.path import penalty_path

            kept = {name: self.settings[name] for name in self.settings.keys() - {"proof"}}
            solution.path = penalty_path(solution.problem, **kept)
        return solution

    def learns(self, file: Path) -> bool:
        """Whether this file's model is to be learned."""
        return "kernel" not in self.model and not is_problem_file(file)

    def columns(self, file: Path) -> "list[Trace]":
        """The file's channels, if it has several that are to share a learned model."""
        from spikeproof.io.readers import read_traces

        if "channel" in self.reading or not self.learns(file):
            return []
        traces = read_traces(file, self.reading.get("decimal"))
        signals = [trace for trace in traces if not (trace.auxiliary or trace.is_from_spectra)]
        return signals if len(signals) > 1 else []

    def sharing(self, sources: "list[Path] | list[Trace]", progress: Any) -> "SolveJob":
        """A job that holds the model of all these files or traces. One that cannot be read fails
        later, by itself."""
        traces, learner = [], None
        for source in sources:
            if not isinstance(source, Path) or self.learns(source):
                learner = learner or self._new_learner()
                with suppress(InputError):
                    trace = self._trace(source) if isinstance(source, Path) else source
                    traces.append(self._readings(learner, trace))
                    learner = replace(learner, step=traces[0].step)
        if learner is None or not traces:
            return self
        learner = learner.having_learned(traces, progress)
        assert learner.model is not None
        return replace(self, learner=learner, criterion=learner.model.criterion)

    def each_column(self, jobs: int | None, scheduler: str | None, file: Path) -> dict[str, Any]:
        """A document for each of a file's `columns`."""
        from spikeproof.batch.runner import Failure, run_many

        traces = self.columns(file)
        documents: list[dict[str, Any]] = [{"channel": trace.name} for trace in traces]
        for k, outcome in run_many(self._column, traces, jobs, scheduler):
            is_failure = isinstance(outcome, Failure)
            documents[k] |= (
                {"error": f"{traces[k].name}: {outcome.message}"} if is_failure else outcome
            )
        return {"columns": documents}

    def _column(self, trace: "Trace") -> dict[str, Any]:
        return self._deconvolved(trace).document()

    def _new_learner(self) -> "Learner":
        from spikeproof.batch.deconvolve import Learner
        from spikeproof.learning.inputs import Given

        if flags := sorted(self.model.keys() & {"spacing", "loss", "convolution"}):
            raise InputError(f"--{flags[0]} needs a stated model. Give --kernel too, or drop it.")
        given = Given.of(None, *map(self.model.get, ("response", "penalty", "bounds")))
        baseline = self.reading.get("baseline", "auto")
        if not isinstance(baseline, str) and given.response is not None:
            baseline = float(given.response.invert([baseline])[0])
        settings = dict(self.settings)
        time_limit = settings.pop("time_limit", None)
        return Learner(
            given, {"auto": None, "none": 0.0}.get(baseline, baseline), time_limit, settings
        )

    def _readings(self, learner: "Learner", trace: "Trace") -> "Readings":
        times = None
        if "decimation" in self.model and trace.is_timeless:
            decimation = as_count(self.model["decimation"], "decimation", 2)
            times = decimated_samples(trace.signal, decimation, None)[0]
        return learner.read(trace, times)

    def _deconvolved(self, trace: "Trace", progress: Any = None, **settings: Any) -> Solution:
        learner = self.learner or self._new_learner()
        readings = self._readings(learner, trace)
        found = learner(readings) if self.learner else learner.alone(readings, progress, **settings)
        return Solution(
            found.problem, found.result, notes=[*trace.notes, *found.notes], found=found
        )

    def _trace(self, file: Path) -> "Trace":
        from spikeproof.io.readers import read_trace

        return read_trace(file, self.reading.get("channel"), self.reading.get("decimal"))

    def _read(self, file: Path) -> tuple[Problem, list[str]]:
        if not is_problem_file(file):
            return self._read_trace(file)
        sampling = self.model.keys() & {"kernel", "spacing", "decimation", "convolution"}
        if fixed := [*(name for name in self.reading if self.reading[name] != "none"), *sampling]:
            raise InputError(f"{file} is a problem file, which fixes its data. Drop --{fixed[0]}.")
        problem = load_problem(file)
        return (problem.replace(**self.model) if self.model else problem), []

    def _read_trace(self, file: Path) -> tuple[Problem, list[str]]:
        trace = self._trace(file)
        model = {**self.model, "times": None if trace.is_timeless else trace.times}
        problem, notes = Problem(trace.signal, **model), list(trace.notes)
        baseline = self.reading.get("baseline")
        if baseline not in (None, "none"):
            offset = np.zeros(trace.signal.size)
            offset[~np.isnan(trace.signal)] = _baseline(problem, baseline)
            problem = Problem(trace.signal, offset=offset, **model)
        if isinstance(kernel := parse_kernel(model["kernel"]), Gaussian):
            notes.append(f"Kernel: {kernel}, with up to {problem.operator.width} unknowns a row.")
        if "bounds" not in model:
            notes.append(
                f"Bounds, chosen from the data: {problem.low[0]:.6g} to {problem.high[0]:.6g}."
            )
        return problem, notes


def _is_evidence_cheap(result: Result) -> bool:
    if result.status != "optimal":
        return False
    terms, spikes = result.details.get("terms", np.inf), len(result.spikes)
    if result.method == "count":
        return bool(terms < CHEAP_COUNT_WORK and spikes <= CHEAP_COUNT_SPIKES)
    return bool(terms * spikes < CHEAP_EVIDENCE and result.x.size <= CHEAP_LENGTH)


def is_problem_file(file: Path) -> bool:
    """Whether a file is JSON, by its name or its first character, and not an Allotrope run."""
    try:
        with file.open("rb") as stream:
            head = stream.read(HEAD_BYTES) if file.is_file() else b""
    except OSError:
        head = b""
    is_json = head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    return (is_json or file.suffix.lower() == ".json") and b"allotrope" not in head.lower()


def _baseline(problem: Problem, given: str | float) -> np.ndarray:
    if not isinstance(given, str):
        return problem.response.invert(np.full(problem.y.size, given))
    from spikeproof.learning.baseline import fit_baseline

    return fit_baseline(problem)
