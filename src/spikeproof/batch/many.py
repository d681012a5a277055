"""`solve` and `find_peaks` over many inputs."""

import inspect
import json
import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.batch.journal import Journal, key_of
from spikeproof.batch.options import PeakOptions, SolveManyOptions
from spikeproof.batch.runner import Failure, in_order, run_many
from spikeproof.errors import InputError
from spikeproof.inference.solve import solve
from spikeproof.io.folders import runs_among
from spikeproof.io.result_file import result_document, result_from
from spikeproof.model.problem import Problem
from spikeproof.model.proof import fingerprint
from spikeproof.model.result import Result
from spikeproof.solvers.methods import checked_settings

if TYPE_CHECKING:
    from spikeproof.peaks.table import PeakTable


def solve_many(
    problems: Iterable[Any],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveManyOptions],
) -> list[Result | Failure]:
    """Solve each problem, and return the results in order; a Failure stands for one that failed.

    problems: Problems, or rows of readings (a 2-D array) with `Problem`'s arguments in `options`.
    jobs: local processes, by default one a core. scheduler: a Dask address to use in their place.
    journal: a file that keeps finished results, so that the same call resumes.
    progress: called with the number done and the number in all.
    options: the rest go to `solve`.

    >>> from spikeproof import simulate
    >>> problems = [simulate(20, seed=seed).problem for seed in range(2)]
    >>> [result.status for result in solve_many(problems, jobs=1)]
    ['optimal', 'optimal']
    """
    settings: dict[str, Any] = {"threads": 1, **options}
    names = inspect.signature(Problem).parameters
    model = {name: settings.pop(name) for name in names if name in settings}
    items = _as_list(problems)
    are_problems = [isinstance(item, Problem) for item in items]
    are_rows = "kernel" in model and not any(are_problems)
    if not (are_rows if model else all(are_problems)):
        raise InputError("Give a list of Problems, or a 2-D array together with kernel=...")
    if checked_settings(**settings).proof and journal:
        raise InputError("A journal does not keep proofs. Drop journal or proof.")
    record = Journal(journal)
    results: dict[int, Result | Failure] = {}
    keys = [_key(item, model, settings) if journal else "" for item in items]
    for i, key in enumerate(keys):
        if key in record.finished:
            results[i] = result_from(record.finished[key], str(journal))
    left = [i for i in range(len(items)) if i not in results]
    job = partial(_solve_one, model, settings)
    for k, result in run_many(job, [items[i] for i in left], jobs, scheduler, grouped=True):
        results[left[k]] = result
        if journal and isinstance(result, Result):
            record.record(keys[left[k]], result_document(result))
        if progress is not None:
            progress(len(results), len(items))
    return [results[i] for i in range(len(items))]


def peaks_many(
    traces: Iterable[Any] | PathLike,
    *,
    together: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[PeakOptions],
) -> "list[PeakTable | Failure]":
    """The peak table of each run, in order; a Failure stands for one that failed.

    traces: files, runs' folders, Traces, or the rows of a 2-D array; or one folder of runs.
    together: measure them as one sequence. The tables then have the same compounds in the same
        order, but for any run that does not belong, which keeps its own peaks and gets a warning.
    jobs, scheduler, progress: as in `solve_many`. options: the rest go to `find_peaks`.

    >>> (failure,) = peaks_many(["absent.csv"])
    >>> failure.message
    'Cannot read absent.csv: No such file or directory. Check the path.'
    """
    from spikeproof.batch.sequence import Experiment
    from spikeproof.batch.shared_files import sent_to, with_files_read
    from spikeproof.peaks.analysis import find_peaks

    if isinstance(traces, str | os.PathLike) and os.path.isdir(traces):
        shared = [value for value in options.values() if isinstance(value, str | os.PathLike)]
        traces = runs_among([traces], shared)
    items = _as_list(traces)
    try:
        read = with_files_read(options, remote=scheduler is not None)
    except InputError as error:
        return [Failure(str(error)) for _ in items]
    if together:
        return Experiment(read).run(items, scheduler, jobs=jobs, progress=progress).tables
    job = partial(find_peaks, **read)
    return in_order(job, sent_to(scheduler, items), jobs, scheduler, progress)


def _as_list(items: Any) -> list[Any]:
    if isinstance(items, str) or not np.iterable(items) or getattr(items, "ndim", 2) != 2:
        raise InputError("Give a list of inputs, or a 2-D array with one in each row.")
    return list(np.asarray(items) if hasattr(items, "iloc") else items)


def _solve_one(model: dict[str, Any], options: dict[str, Any], item: Any) -> Result:
    result = solve(Problem(item, **model) if model else item, **options)
    if result.details.get("interrupted"):
        raise KeyboardInterrupt
    return result


def _key(item: Any, model: dict[str, Any], options: dict[str, Any]) -> str:
    try:
        problem = Problem(item, **model) if model else item
    except InputError:
        return ""
    settings = json.dumps(
        options,
        sort_keys=True,
        default=lambda v: np.asarray(v).tolist() if np.iterable(v) else repr(v),
    )
    return key_of(fingerprint(problem), problem.operator.positions.tobytes(), settings)
