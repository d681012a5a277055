"""What `solve` and `peaks` do with many files or a folder."""

import hashlib
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from spikeproof.atomic import check_outputs, make_folder
from spikeproof.batch.journal import Journal, key_of
from spikeproof.batch.runner import Failure, run_many
from spikeproof.cli.options import print_json
from spikeproof.cli.progress import status_line
from spikeproof.errors import InputError
from spikeproof.io.documents import envelope
from spikeproof.report.sheets import Sheet, check_table_path, write_report
from spikeproof.report.terminal import print_sheet, say

VERSION = 1
Document = dict[str, Any]


@dataclass(frozen=True)
class Batch:
    """Where a batch runs and what it writes. `helpers` are the other files that its job reads."""

    output: Path | None
    as_json: bool
    jobs: int | None
    scheduler: str | None
    journal: Path | None
    helpers: Sequence[Path] = ()

    def files(self, given: Sequence[Path]) -> list[Path]:
        """The files named, and the visible files in and below each folder."""
        journal = self._journal_beside_output()
        # A table with its journal beside it is this batch's own, from an earlier run.
        own = [journal, self.output] if journal and journal.exists() else []
        skipped = {path.resolve() for path in (*own, *self.helpers) if path}
        found: list[Path] = []
        for path in given:
            found += _visible_files(path, skipped) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{given[0]} holds no files. Check the folder.")
        return list(dict.fromkeys(found))

    def run(
        self,
        job: Callable[[Path], Document],
        files: list[Path],
        tabulate: Callable[[Document], Sheet],
    ) -> list[Document]:
        """Run the job on each file, and report one combined table. Exit 1 if a file failed."""
        check_outputs([self.output, self._journal_beside_output()], [*files, *self.helpers])
        if self.output:
            check_table_path(self.output)
        recipe = key_of(repr(job), *map(_content, self.helpers))
        place = (
            self._journal_beside_output()
            or _cache() / f"{key_of(recipe, *(str(f.resolve()) for f in files))[:32]}.journal"
        )
        documents = self._documents(job, files, Journal(place), recipe)
        failed = [document for document in documents if "error" in document]
        sheet = Sheet.stacked([_with_file(document, tabulate) for document in documents])
        whole = envelope("batch", VERSION, {"results": documents, "failed": len(failed)})
        if self.output:
            write_report(self.output, sheet, whole)
        if self.as_json:
            print_json(whole)
        else:
            print_sheet(sheet.without("error"))
            say(
                f"{len(files) - len(failed)} of {len(files)} files done."
                + (f" Wrote {self.output}." if self.output else "")
            )
        for document in failed:
            print(f"Failed: {document['file']}: {document['error']}", file=sys.stderr)
        if failed:
            raise typer.Exit(1)
        if not self._journal_beside_output():
            place.unlink(missing_ok=True)
        return documents

    def _documents(
        self, job: Callable[[Path], Document], files: list[Path], journal: Journal, recipe: str
    ) -> list[Document]:
        keys = [key_of(recipe, _content(file), str(file)) for file in files]
        done = {i: journal.finished[key] for i, key in enumerate(keys) if key in journal.finished}
        left = [i for i in range(len(files)) if i not in done]
        if done:
            print(f"Resuming: {len(done)} of {len(files)} files were finished.", file=sys.stderr)
        paths = [files[i].resolve() if self.scheduler else files[i] for i in left]
        try:
            with status_line() as show:
                for k, outcome in run_many(job, paths, self.jobs, self.scheduler):
                    if isinstance(outcome, Failure):
                        outcome = {"error": outcome.message.removeprefix(f"{paths[k]}: ")}
                    else:
                        journal.record(keys[left[k]], outcome)
                    done[left[k]] = outcome
                    show(f"{len(done)} of {len(files)} files")
        except KeyboardInterrupt:
            print(f"Interrupted after {len(done)} files. Run it again to resume.", file=sys.stderr)
            raise typer.Exit(130) from None
        return [{**done[i], "file": str(file)} for i, file in enumerate(files)]

    def _journal_beside_output(self) -> Path | None:
        return self.journal or (
            self.output and self.output.with_name(self.output.name + ".journal")
        )


def _visible_files(folder: Path, skipped: set[Path]) -> list[Path]:
    return [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file()
        and file.resolve() not in skipped
        and not any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)
    ]


def _with_file(document: Document, tabulate: Callable[[Document], Sheet]) -> Sheet:
    if "error" in document:
        return Sheet([{"file": document["file"], "error": document["error"]}])
    return Sheet([{"file": document["file"], **row} for row in tabulate(document).rows or [{}]])


def _content(path: Path) -> bytes:
    """A digest of a file; its job will say why, if it cannot be read."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest() if path.is_file() else b""
    except OSError:
        return b""


def _cache() -> Path:
    return make_folder(
        Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "spikeproof"
    )
