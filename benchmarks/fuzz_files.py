"""Damage files of every format at random, and read them: docs/files.md.

python benchmarks/fuzz_files.py [CASES]

It stops at the first file that gives neither sound traces nor an InputError, and leaves it behind.
"""

import sys
import tempfile
import time
from pathlib import Path

from common import DATA, print_header, print_row

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from damage import SEEDS, cases, opens

# Real files of the formats that libraries parse. They are larger, so they get fewer cases.
REAL = ("multichannel/dad.uv", "multichannel/gcms.D/DATA.MS", "formats/openlab.dx")
REAL += ("formats/agilent_gc_fid.ch", "saturated/capillary_fragments.fsa")


def fuzz(seeds: dict[str, bytes], count: int, path: Path) -> tuple[int, int, str]:
    """How many files were tried and how many opened, and the slowest."""
    opened, slowest = 0, (0.0, "")
    for name, whole in seeds.items():
        path.write_bytes(whole)
        assert opens(path), name
        for content in cases(name, whole, count):
            path.write_bytes(content)
            began = time.process_time()
            opened += opens(path)
            slowest = max(slowest, (time.process_time() - began, name))
    return count * len(seeds), opened, f"{slowest[0]:.2f} ({slowest[1]})"


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 3000
    path = Path(tempfile.mkdtemp(), "damaged")
    print(f"Each case is written to {path}.")
    print_header("Seeds", "Damaged files", "Opened", "Slowest (CPU s)")
    print_row("made up", *fuzz(SEEDS, count, path))
    if DATA.is_dir():
        print_row(
            "real", *fuzz({name: (DATA / name).read_bytes() for name in REAL}, count // 100, path)
        )
    path.unlink()
    path.parent.rmdir()
