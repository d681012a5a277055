"""The method `count` from problem to result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Nodes, Proof, fingerprint
from spikeproof.model.result import Result, gap_divisor
from spikeproof.model.stop import Stop
from spikeproof.model.tree import Forest
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.settings import Progress, Settings
from spikeproof.solvers.count.band import lay_out
from spikeproof.solvers.count.curves import refusal
from spikeproof.solvers.count.cuts import end_cuts
from spikeproof.solvers.count.division import STILL_FINE, Division, Piece, total_bound
from spikeproof.solvers.count.first_run import compile_if_needed
from spikeproof.solvers.count.incumbent import Incumbent, criterion
from spikeproof.solvers.count.piece import Task, price_floor, solve_tasks
from spikeproof.solvers.count.search import NO_TREE

# With no limit stated, a solve may do this much work: under a minute, or more if it is long.
DEFAULT_WORK, DEFAULT_WORK_PER_UNKNOWN = 3e10, 1e5
# A piece's first search may take this much work, and each later one this many times the last.
FIRST_WORK, WORK_GROWTH = 3e7, 4
# A search of less work than this is not worth starting.
LEAST_WORK = 1e3
# The first local search takes this many unknowns at a time.
BLOCK = 8192
# The share of the memory limit for the trees that are growing, and for those kept between rounds.
# The rest is for the interpreter and the problem.
TREE_MEMORY_SHARE, KEPT_MEMORY_SHARE = 0.5, 0.2
# Pieces are not asked for a gap below this share of J, which rounding would not allow.
LEAST_GAP = 1e-13
# Finished trees that leave a gap under this share of the fit with no spikes leave it to rounding.
ROUNDING_GAP = 1e-8
# With no limit stated, a piece that has had this much work is given up if it seems to need more
# than the whole solve may do.
PATIENCE = 4e8
SHORT_PROOF = " The memory limit cut the proof short: it holds only the bound {:.8g}."
NO_PROSPECT = "The gap shows no prospect of closing soon; set a time limit to go on."


def solve_count(problem: Problem, settings: Settings) -> Result:
    """Minimise J globally. On a limit or Ctrl-C, return the best point and a valid bound."""
    if cause := refusal(problem):
        raise InputError(f"count cannot take this problem: {cause}. Leave out the method.")
    if settings.threads != 1:
        compile_if_needed()
    run = CountRun(problem, settings, Clock(settings.time_limit))
    run.solve()
    return run.result()


def local_point(problem: Problem, start: Floats | None = None) -> Floats:
    """A point that no move of one spike improves, found from `start` or from 0. Nothing is proved.
    The problem must be one that `count` takes."""
    compile_if_needed()
    run = CountRun(problem, Settings(start=start), Clock())
    run.find_a_point()
    return np.clip(run.x, problem.low, problem.high)


class CountRun:
    """One solve. `x` and `bound` are valid at every moment, and `pieces` prove the bound."""

    def __init__(self, problem: Problem, settings: Settings, clock: Clock) -> None:
        self.problem, self.settings, self.clock = problem, settings, clock
        self.layout = lay_out(problem)
        self.best = Incumbent(self.layout, settings.starting_point(problem) * self.layout.scale)
        self.bound, self.pieces = 0.0, [Piece(*end_cuts(self.layout), self.layout.band)]
        self.stop, self.rounds, self.nodes, self.searched = Stop.SETTLED, 0, 0, 0.0
        default = max(DEFAULT_WORK, DEFAULT_WORK_PER_UNKNOWN * problem.length)
        self.work = settings.work_limit or (default if settings.time_limit is None else math.inf)
        self.may_give_up = settings.time_limit is None and settings.work_limit is None
        self.has_given_up = False

    @property
    def x(self) -> Floats:
        """The best point."""
        return self.best.z / self.layout.scale

    @property
    def spent(self) -> float:
        """The work done."""
        return self.searched + self.best.spent

    def solve(self) -> None:
        """Run until the gap closes or a limit is reached."""
        with self.clock.watching():
            self.find_a_point()
            division = Division(self.layout, self.best, self.problem.is_signed)
            while not (stop := self._why_stop(division)):
                self._search(division)
                if self.best.value - self.bound > self._allowed():
                    division.review(self._sought())
            self.stop = stop

    def result(self) -> Result:
        """What has been found and proved so far."""
        details: dict[str, Any] = {
            "pieces": len(self.pieces),
            "nodes": self.nodes,
            "terms": self.spent,
        }
        result = Result.of(
            self.problem,
            self.x,
            method="count",
            lower_bound=self.bound,
            tolerance=self.settings.tolerance,
            stop=Stop.INTERRUPTED if self.clock.interrupted else self.stop,
            reason=NO_PROSPECT if self.stop is Stop.WORK_LIMIT and self.has_given_up else "",
            details=details,
        )
        details["open_stretches"] = [] if result.status == "optimal" else self._open_stretches()
        if not self.settings.proof:
            return result
        proof = self._proof(result)
        note = SHORT_PROOF.format(proof.lower_bound) * (
            proof.lower_bound < min(self.bound, result.value)
        )
        return replace(result, proof=proof, message=result.message + note)

    def _open_stretches(self) -> list[list[int]]:
        """Ranges [first, stop) such that no change of x outside them all, with x inside them kept,
        lowers J by more than the tolerance. The other pieces' gaps add up to no more than that."""
        gaps = np.array([criterion(p.band, self.best.z[p.span]) - p.bound for p in self.pieces])
        order = gaps.argsort()
        is_open = np.zeros(self.problem.length + 2, np.bool_)
        for k in order[np.maximum(gaps[order], 0.0).cumsum() > self._allowed()]:
            is_open[1:][self.pieces[k].span] = True
        return np.flatnonzero(np.diff(is_open)).reshape(-1, 2).tolist()

    def _proof(self, result: Result) -> Proof:
        trees = (piece.outcome.tree if piece.outcome else NO_TREE for piece in self.pieces)
        forest = Forest(tuple(piece.left for piece in self.pieces[1:]), tuple(trees))
        digest, penalty = fingerprint(self.problem), self.problem.penalty.to_dict()
        no_grids = (), Nodes(*np.zeros((3, 0)))
        blank = Proof(digest, penalty, result.x, result.value, 0.0, None, *no_grids, forest=forest)
        bounds = (piece.outcome.proved if piece.outcome else piece.bound for piece in self.pieces)
        proved = max(math.nextafter(math.fsum(bounds), -math.inf), 0.0)
        return blank.about(result, min(proved, self.bound), self.settings.tolerance)

    def _allowed(self) -> float:
        """The gap that ends the solve. It is a little under the tolerance, since the result's
        value is summed in another order."""
        return 0.999 * self.settings.tolerance * gap_divisor(self.problem, self.best.value)

    def _sought(self) -> float:
        """The gap that the pieces are asked for between them."""
        return max(self._allowed(), LEAST_GAP * gap_divisor(self.problem, self.best.value))

    def find_a_point(self, start: Floats | None = None) -> None:
        """Search the whole signal locally, from the best point or from `start`."""
        length, overlap = self.problem.length, 2 * self.layout.band.width
        for first in range(0, length, BLOCK):
            if not self.clock.halted() and self.spent < self.work:
                span = slice(max(first - overlap, 0), min(first + BLOCK, length))
                self.best.improve(
                    span, None if start is None else start[span] * self.layout.scale[span]
                )
                self._report(f"first point, {100 * first // length}%")
        self.best.update()

    def _why_stop(self, division: Division) -> Stop | None:
        if self.best.value - self.bound <= self._allowed():
            return Stop.CLOSED
        if halted := self.clock.halted():
            return halted
        due = [piece for piece in division.pieces if piece.is_due]
        if not due:
            if Stop.MEMORY_LIMIT in (p.outcome.stop for p in division.pieces if p.outcome):
                return Stop.MEMORY_LIMIT
            scale = max(self.best.value, self.problem.empty_fit)
            is_slight = self.best.value - self.bound <= ROUNDING_GAP * scale
            return Stop.ROUNDING if is_slight else Stop.STALLED
        for piece in due if self.may_give_up else ():
            piece.is_due = piece.work < PATIENCE or self._has_prospect(piece)
        if not (due := [piece for piece in due if piece.is_due]):
            self.has_given_up = True
            return Stop.WORK_LIMIT
        each = (self.work - self.spent) / len(due)
        is_spent = all(each <= piece.wasted + LEAST_WORK for piece in due)
        return Stop.WORK_LIMIT if is_spent else None

    def _has_prospect(self, piece: Piece) -> bool:
        """Whether its gap would close within the work left. A tree's bound rises by about as much
        each time that its work is multiplied."""
        gap = criterion(piece.band, self.best.z[piece.span]) - piece.bound
        rounds = math.log(max((self.work - self.spent) / piece.work, 1.0), WORK_GROWTH)
        return gap <= piece.rise * rounds

    def _search(self, division: Division) -> None:
        """One round: search the pieces that are due, and take their points and bounds."""
        due = [piece for piece in division.pieces if piece.is_due]
        tasks = [
            self._task(piece, division.share_of(piece, self._sought()), len(due)) for piece in due
        ]
        self.rounds += 1
        outcomes = solve_tasks(tasks, self.settings, self.clock, self._report_share)
        for piece, outcome in zip(due, outcomes, strict=True):
            if outcome is not None:
                self.searched, self.nodes = self.searched + outcome.work, self.nodes + outcome.nodes
                if piece.outcome is not None and piece.outcome.bound > outcome.bound:
                    outcome = outcome._replace(bound=piece.outcome.bound)
                if piece.outcome is not None and piece.outcome.proved > outcome.proved:
                    outcome = outcome._replace(proved=piece.outcome.proved, tree=piece.outcome.tree)
                piece.rise = outcome.bound - piece.bound
                piece.outcome, piece.is_due = outcome, False
        for piece in due:
            division.adopt(piece)
        if self.settings.proof:
            self._limit_the_proof(division.pieces)
        self.best.update()
        pieces = division.strongest()
        if (bound := total_bound(pieces)) > self.bound:
            self.bound, self.pieces = bound, [replace(piece) for piece in pieces]
        self._report(f"round {self.rounds}, {len(pieces)} pieces")

    def _limit_the_proof(self, pieces: list[Piece]) -> None:
        """Drop the trees that do not fit in memory. Their bounds still stand in the result."""
        room = KEPT_MEMORY_SHARE * 1e6 * self.settings.memory_limit
        for piece in pieces:
            if piece.outcome and (room := room - piece.outcome.tree.multipliers.nbytes) < 0:
                piece.outcome = piece.outcome._replace(proved=price_floor(piece.band), tree=NO_TREE)

    def _task(self, piece: Piece, allowed: float, due: int) -> Task:
        """The next search of one of `due` pieces. It goes on with the last one if it can."""
        search = piece.outcome.search if piece.outcome else None
        if search is None or allowed < STILL_FINE * piece.allowed:
            piece.allowed, search = allowed, None
        piece.work = min(max(FIRST_WORK, WORK_GROWTH * piece.work), (self.work - self.spent) / due)
        memory = 1e6 * self.settings.memory_limit
        limits = piece.allowed, piece.work, TREE_MEMORY_SHARE * memory
        # An unfinished tree is not kept if it would have to travel.
        keep = 0.0 if self.settings.map else KEPT_MEMORY_SHARE * memory / due
        return Task(piece.band, self.best.z[piece.span], *limits, self.settings.proof, search, keep)

    def _report_share(self, done: float) -> None:
        self._report(f"round {self.rounds}, {done:.0%}")

    def _report(self, stage: str) -> None:
        if self.settings.progress is not None:
            self.settings.progress(Progress(stage, self.best.value, self.bound))
