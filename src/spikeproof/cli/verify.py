"""`spikeproof verify`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from spikeproof.cli import options
from spikeproof.errors import InputError


def command(
    problem: Annotated[Path, Argument(help="The problem file.")],
    proof: Annotated[Path, Argument(help="What solve --proof saved.")],
    as_json: options.Json = False,
) -> None:
    """Check a saved proof, with code that the solvers do not share."""
    import zipfile

    from spikeproof.io.problem_file import load_problem
    from spikeproof.io.proof_file import load_proof
    from spikeproof.proof.check import verify

    if zipfile.is_zipfile(problem) and not zipfile.is_zipfile(proof):
        raise InputError(
            "The files are swapped: the problem goes first. "
            f"Run: spikeproof verify {proof} {problem}"
        )
    try:
        verdict = verify(load_problem(problem), load_proof(proof))
    except MemoryError:
        raise InputError("Out of memory. Check this proof on a larger machine.") from None
    if as_json:
        options.print_json(vars(verdict))
    else:
        print(f"The proof is {'accepted' if verdict else 'rejected'}. {verdict.reason}")
    if not verdict:
        raise typer.Exit(1)
