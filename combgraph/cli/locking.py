"""One run at a time in a folder. The system lets go of the lock when a run is killed."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from combgraph.errors import CombgraphError

_NAME = ".combgraph.lock"


@contextlib.contextmanager
def alone_in(folder: Path) -> Iterator[bool]:
    """Refuse a folder in which another run is at work. Yields whether its disk can tell."""
    path = folder / _NAME
    with path.open("ab") as file:
        try:
            _lock(file)
            # A run that has just ended may have removed the file between our two calls.
            taken, sure = not os.path.samestat(os.fstat(file.fileno()), path.stat()), True
        except (BlockingIOError, PermissionError, FileNotFoundError):
            taken = sure = True
        except OSError:  # Some network disks have no locks.
            taken = sure = False
        if taken:
            raise CombgraphError(
                f"another run is writing to {folder}. Wait for it, or choose another --out."
            )
        try:
            yield sure
        finally:
            if sys.platform == "win32":
                file.close()  # Windows removes no file that is open.
            with contextlib.suppress(OSError):
                path.unlink()


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
