"""Putting results into a folder, so that no work is lost and no old result passes for a new one.

Files are written in a scratch folder and moved in whole. The earlier results are renamed before the
first one arrives, and removed only when the run has succeeded. So at any moment, the usual names
hold the results of one fit.
"""

import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from combgraph.cli import ledger
from combgraph.cli.ledger import Entry, Kind, digest
from combgraph.cli.locking import alone_in
from combgraph.cli.terminal import say
from combgraph.errors import CombgraphError

_SCRATCH = ".unfinished-"
_HDF5 = b"\x89HDF"
_OUTDATED: dict[Kind, tuple[Kind, ...]] = {
    "fit": ("fit", "prediction", "draws"),
    "prediction": ("prediction",),
}


class Stage:
    """Where a run writes: ``stage / name`` is a path, which `publish` moves into the folder."""

    def __init__(self, folder: Path, scratch: Path, kind: Kind, inputs: list[Path]) -> None:
        self.folder, self._scratch, self._kind, self._inputs = folder, scratch, kind, inputs
        self._new = scratch / "new"
        self._new.mkdir()
        self._entries = ledger.read(folder)
        self._kinds: dict[str, Kind] = {}
        self._superseded: list[str] = []
        self._written: list[str] = []
        self._earlier: dict[str, str] = {}
        self._begun = False

    def __truediv__(self, name: str) -> Path:
        return self._new / name

    def as_data(self, name: str) -> Path:
        """The path for a file that is no result, and so outlasts later runs."""
        self._kinds[name] = "data"
        return self / name

    def predicts_from(self, fit: Path) -> None:
        """Say which fit a prediction is of. The results of any other will be set aside."""
        here = [entry for entry in self._entries if entry.kind == "fit"]
        known = {entry.digest for entry in here} | {digest(self.folder / "fit.nc")}
        if digest(fit.resolve()) not in known:
            self._superseded = [entry.name for entry in here]

    def waiting(self) -> list[str]:
        """The files that are written but not yet published."""
        paths = (path for path in self._new.rglob("*") if path.is_file())
        return sorted(path.relative_to(self._new).as_posix() for path in paths)

    def publish(self) -> None:
        """Move in what is written so far. The first time, the earlier results make way."""
        if names := self.waiting():
            kinds = () if self._begun else _OUTDATED[self._kind]
            outdated = [entry.name for entry in self._entries if entry.kind in kinds]
            self._move_in(names, [*outdated, *self._superseded])
            self._begun, self._superseded = True, []

    def publish_draws(self, name: str) -> None:
        """Move in the draws of an interrupted fit, beside the earlier results."""
        self._kinds[name] = "draws"
        self._move_in([name], [])
        self._remove(self._earlier.values())
        self._earlier = {}

    def _move_in(self, names: list[str], outdated: list[str]) -> None:
        new = [
            Entry(name, self._kinds.get(name, self._kind), _synced(self / name)) for name in names
        ]
        leaving = [name for name in outdated if not self._is_input(name)]
        old = {
            n: digest(self.folder / n)
            for n in (*names, *leaving)
            if os.path.lexists(self.folder / n)
        }
        ours = {(entry.name, entry.digest) for entry in (*self._entries, *new) if entry.digest}
        replaceable = [
            name
            for name in old
            if (name, old[name]) in ours
            and name not in self._superseded
            and not self._is_input(name)
        ]
        earlier = other_names(self.folder, replaceable, "earlier")
        kept = other_names(self.folder, old.keys() - earlier.keys(), "kept")
        new += [Entry(other, "earlier", old[name]) for name, other in earlier.items()]

        # Written first, the ledger knows each file by its digest wherever a kill leaves it.
        had_ledger = (self.folder / ledger.NAME).exists()
        ledger.write([*self._entries, *new], self.folder, self._scratch)
        moves = [(self.folder / name, self.folder / to) for name, to in (kept | earlier).items()]
        try:
            _move_all([*moves, *((self / name, self.folder / name) for name in names)])
        except BaseException:
            if not had_ledger:
                (self.folder / ledger.NAME).unlink()
            raise
        gone = {*names, *old, *earlier.values()}
        self._entries = [entry for entry in self._entries if entry.name not in gone] + new
        self._written += names
        self._earlier |= earlier
        for name, other in kept.items():
            why = "is from another fit" if name in self._superseded else "may hold work of your own"
            say(f"{self.folder / name} {why}, so it is kept as {other}.")

    def _is_input(self, name: str) -> bool:
        return _is_among(self.folder / name, self._inputs)

    def _remove(self, names: Collection[str]) -> None:
        for name, kind, written in self._entries:
            path = self.folder / name
            if (
                name in names
                and kind == "earlier"
                and digest(path) == written
                and not self._is_input(name)
            ):
                with contextlib.suppress(OSError):  # It stays in the ledger, for the next run.
                    path.unlink()

    def _finish(self) -> None:
        self.publish()
        every = [entry.name for entry in self._entries]
        self._remove(every if self._kind == "fit" and self._begun else self._earlier.values())
        if removed := sorted(self._earlier.keys() - set(self._written)):
            say(f"Removed {', '.join(removed)}, which an earlier run wrote.")
        self._earlier = {}

    def _close(self) -> None:
        if self._written:
            there = [entry for entry in self._entries if os.path.lexists(self.folder / entry.name)]
            with contextlib.suppress(OSError):  # The longer ledger is right too.
                ledger.write(there, self.folder, self._scratch)
            say(f"Wrote {', '.join(sorted(self._written))} to {self.folder}.")
        if self._earlier:
            names = ", ".join(self._earlier.values())
            say(f"Until a run succeeds, the earlier results are kept as {names}.")


@contextlib.contextmanager
def staged(folder: Path, inputs: Iterable[object] = (), kind: Kind = "fit") -> Iterator[Stage]:
    """Yield a stage for `folder`, and publish the rest of its files if the block succeeds.

    Those of `inputs` that name a file are never removed.
    """
    read = [Path(s) for s in inputs if isinstance(s, str | Path) and os.path.isfile(s)]
    for name in ledger.FITTED if kind == "fit" else ledger.PREDICTED:
        if _is_among(folder / name, read):
            raise CombgraphError(
                f"the results would replace {folder / name}. Choose another --out."
            )
    try:
        with contextlib.ExitStack() as stack:
            if not os.path.exists(folder):
                stack.callback(_remove_if_empty, folder)
            folder.mkdir(parents=True, exist_ok=True)
            if stack.enter_context(alone_in(folder)):
                _clear_scratch(folder)
            scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=folder))
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            stage = Stage(folder, scratch, kind, read)
            stack.callback(stage._close)
            yield stage
            stage._finish()
    except OSError as error:
        raise CombgraphError(cannot_write(folder, error)) from None


def cannot_write(folder: Path, error: OSError) -> str:
    """What to tell a user whose folder fails."""
    return (
        f"cannot write the results to {folder}: {error.strerror or error}. Give --out a folder "
        "that has room and can be written to, and close any of its files that are open."
    )


def other_names(folder: Path, names: Collection[str], word: str) -> dict[str, str]:
    """Free names such as summary.kept.csv, or summary.kept-2.csv, with one number for them all."""
    for number in itertools.count(1):
        mark = word if number == 1 else f"{word}-{number}"
        others = {
            name: f"{stem}.{mark}{suffix}"
            for name in sorted(names)
            for stem, suffix in [os.path.splitext(name)]
        }
        if not any(os.path.lexists(folder / other) for other in others.values()):
            break
    return others


def _is_among(path: Path, files: list[Path]) -> bool:
    return os.path.exists(path) and any(os.path.exists(f) and path.samefile(f) for f in files)


def _synced(path: Path) -> str | None:
    with path.open("rb+") as written:
        os.fsync(written.fileno())
    return digest(path)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """If one cannot be moved, as when a spreadsheet has it open, the others are moved back."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise


def _clear_scratch(folder: Path) -> None:
    """Remove what killed runs left, but for a fit that was finished."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        if scratch.is_dir() and not scratch.is_symlink():
            if _is_saved_fit(fit := scratch / "new" / "fit.nc"):
                name = other_names(folder, [fit.name], "recovered")[fit.name]
                fit.replace(folder / name)
                say(f"A run that was killed had finished its fit, which is now {folder / name}.")
            shutil.rmtree(scratch, ignore_errors=True)


def _is_saved_fit(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(len(_HDF5)) == _HDF5
    return False


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
