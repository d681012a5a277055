"""The hash that ties a result to the file it came from."""

import hashlib
import os
from pathlib import Path

from spikeproof.atomic import PathLike, files_under


def digest_of(path: PathLike) -> str | None:
    """The SHA-256 of a file, or None if it cannot be read.

    A folder's is that of a listing, with one line for each file in it: the file's hash, two
    spaces, and its path within the folder. Journals are left out.
    """
    if os.path.isdir(path):
        names = sorted(
            file.relative_to(path).as_posix()
            for file in files_under(path)
            if file.suffix != ".journal"
        )
        listing = "".join(f"{digest_of(Path(path, name))}  {name}\n" for name in names)
        return hashlib.sha256(os.fsencode(listing)).hexdigest()
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
