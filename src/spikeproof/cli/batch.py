"""What `solve` and `peaks` do with many files or a folder."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from spikeproof.atomic import allow_replacing, check_outputs, make_folder
from spikeproof.batch.journal import Journal, key_of
from spikeproof.batch.runner import Failure, run_many
from spikeproof.cli.options import print_json
from spikeproof.cli.progress import status_line
from spikeproof.errors import InputError, printable
from spikeproof.io.digest import digest_of
from spikeproof.io.folders import runs_among
from spikeproof.report.batch_sheet import Document, batch_document, batch_sheet, failure_of
from spikeproof.report.sheets import Sheet, check_table_path, write_report
from spikeproof.report.terminal import print_sheet, say


@dataclass(frozen=True)
class Batch:
    """Where a batch runs and what it writes.

    shared: the other files that its job reads, such as a blank.
    summary: a second table, which the caller writes.
    """

    output: Path | None
    as_json: bool
    jobs: int | None
    scheduler: str | None
    journal: Path | None
    shared: Sequence[Path] = ()
    summary: Path | None = None

    def files(self, given: Sequence[Path]) -> list[Path]:
        """The files named, and the runs and visible files in and below each folder."""
        own = self._earlier_outputs()
        allow_replacing(own)
        found = runs_among(given, [*own, *self.shared])
        if not found:
            raise InputError(f"{given[0]} holds no files. Check the folder.")
        return list(dict.fromkeys(found))

    def run(
        self,
        job: Callable[[Path], Document],
        files: list[Path],
        tabulate: Callable[[Document], Sheet],
        show: Callable[[list[Document]], None] | None = None,
        finish: Callable[[list[Document]], list[Document]] | None = None,
    ) -> list[Document]:
        """Run the job on each file, and report one combined table. Exit 1 if a file failed.

        show: prints the documents, in place of that table.
        finish: writes any further outputs, and returns the documents as they are to be reported.
        """
        check_outputs([self.output, self._kept_journal()])
        if self.output:
            check_table_path(self.output)
        recipe = key_of(repr(job), *map(_content, self.shared))
        place = self._kept_journal() or _cached_journal(recipe, files)
        journal = Journal(place)
        documents = self._documents(job, files, journal, recipe)
        if finish is not None:
            documents = finish(documents)
        failed = [document for document in documents if "error" in document]
        sheet = batch_sheet(documents, tabulate)
        whole = batch_document(documents)
        if self.output:
            write_report(self.output, sheet, whole)
        for path in self._tables():
            journal.record_output(_content(path))
        if self.as_json:
            print_json(whole)
        else:
            if show is None:
                print_sheet(sheet.without("error"))
            else:
                show(documents)
            wrote = f" Wrote {self.output}." if self.output else ""
            say(f"{len(documents) - len(failed)} of {len(documents)} files done.{wrote}")
        for document in failed:
            print(printable(f"Failed: {failure_of(document)}"), file=sys.stderr)
        if failed:
            raise typer.Exit(1)
        if not self._kept_journal():
            place.unlink(missing_ok=True)
        return documents

    def _documents(
        self, job: Callable[[Path], Document], files: list[Path], journal: Journal, recipe: str
    ) -> list[Document]:
        keys = [key_of(recipe, _content(file), str(file)) for file in files]
        stored = [journal.finished.get(key) for key in keys]
        done: dict[int, Any] = {i: kept for i, kept in enumerate(stored) if _is_whole(kept)}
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

    def _earlier_outputs(self) -> list[Path]:
        """This batch's journal, and each table that is still as the journal says it was written.
        A name alone proves nothing: it may be a measurement's."""
        path = self._kept_journal()
        if not (path and path.is_file()):
            return []
        written = Journal(path).written
        return [path, *(table for table in self._tables() if _content(table) in written)]

    def _tables(self) -> list[Path]:
        return [path for path in (self.output, self.summary) if path]

    def _kept_journal(self) -> Path | None:
        """The journal that was named, or else one beside the first table."""
        if self.journal or not self._tables():
            return self.journal
        table = self._tables()[0]
        return table.with_name(f"{table.name}.journal")


def _is_whole(document: Any) -> bool:
    """Whether a journal's entry can stand for its file: any page that it names must still exist."""
    if not isinstance(document, dict):
        return False
    return "report" not in document or os.path.isfile(document["report"])


def _content(path: Path) -> str:
    """A digest of a file or a run's folder; its job will say why, if it cannot be read."""
    return digest_of(path) or ""


def _cached_journal(recipe: str, files: list[Path]) -> Path:
    """A place in the user's cache, where the same batch finds its journal again."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "spikeproof"
    name = key_of(recipe, *(str(file.resolve()) for file in files))[:32]
    return make_folder(cache) / f"{name}.journal"
