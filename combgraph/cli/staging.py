"""Replacing the results in a folder all together, or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from combgraph.cli.terminal import say
from combgraph.errors import CombgraphError

Stage = Path


def protect_inputs(folder: Path, outputs: Iterable[str], inputs: Iterable[object]) -> None:
    """Refuse a run whose results would be written over a file that it reads."""
    read = [str(source) for source in inputs if source and os.path.exists(str(source))]
    for path in (folder / name for name in outputs):
        if os.path.exists(path) and any(map(path.samefile, read)):
            raise CombgraphError(f"the results would replace {path}. Choose another --out.")


@contextlib.contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, and move its files into `folder` if the block succeeds."""
    existed = os.path.exists(folder)
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        (scratch / "new").mkdir()
        yield scratch / "new"
        names = _move_in(scratch / "new", folder, scratch)
        say(f"Wrote {', '.join(names)} to {folder}.")
    except OSError as error:
        raise CombgraphError(
            f"cannot write the results to {folder}: {error.strerror or error}. Give --out a folder "
            "that has room and can be written to, and close any of its files that are open."
        ) from None
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        if not existed:
            with contextlib.suppress(OSError):
                folder.rmdir()  # succeeds only if the run left nothing in it


def _move_in(new: Path, folder: Path, keep: Path) -> list[str]:
    """Move files in. If one cannot be, as when a spreadsheet has it open, put the old ones back."""
    names = sorted(path.name for path in new.iterdir())
    for name in names:
        if (folder / name).is_dir():
            raise CombgraphError(f"{folder / name} is a folder. Move it, or choose another --out.")
        with (new / name).open("rb+") as written:
            os.fsync(written.fileno())
    try:
        for name in names:
            if os.path.lexists(folder / name):
                (folder / name).replace(keep / name)
            (new / name).replace(folder / name)
    except BaseException:
        for name in names:
            if os.path.lexists(keep / name):
                (keep / name).replace(folder / name)
            elif not (new / name).exists():
                (folder / name).unlink()
        raise
    return names
