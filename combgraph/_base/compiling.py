"""How numba compiles and caches our functions."""

import ast
import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Inside numba this is what `int` means, while ``int(x)`` leaves an unsigned x unsigned.
signed = cast(Callable[[Any], int], np.int64)

# Sums may be reordered, which lets them vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_ALWAYS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _files_of(name: str, package: Path, *, bound: bool) -> list[Path]:
    """The source of a module. A package that is `bound` to a name gives access to all inside it."""
    top, *rest = name.split(".")
    path = package.joinpath(*rest)
    if top != package.name:
        return []
    if path.is_dir():
        return list(path.glob("**/*.py" if bound else "__init__.py"))
    return [path.with_suffix(".py")] if path.with_suffix(".py").exists() else []


@cache
def _imported(source: Path, package: Path) -> set[Path]:
    """The files of `package` that one of them imports, in any form and at any depth."""
    inside = ".".join(source.parent.relative_to(package.parent).parts)
    files = set()
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            for alias in node.names:
                name = alias.name if alias.asname else alias.name.partition(".")[0]
                files.update(_files_of(name, package, bound=True))
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), inside)
            for alias in node.names:
                module = _files_of(f"{origin}.{alias.name}", package, bound=True)
                files.update(module or _files_of(origin, package, bound=False))
    return files


@cache
def _fingerprint(source: Path, module: str) -> str:
    """A digest of a module, and of all in its package that it imports, directly or not."""
    package = source.parents[max(module.count(".") - (source.name != "__init__.py"), 0)]
    reached, waiting = set(), {source}
    while waiting:
        reached.add(file := waiting.pop())
        waiting |= _imported(file, package) - reached
    digest = hashlib.sha256()
    for file in sorted(reached):
        digest.update(file.relative_to(package).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()[:10]


def _jit(function: Function, **options: Any) -> Function:
    # numba names a cache file after its function, and misses edits to a callee or a constant in
    # another file.
    source = Path(function.__code__.co_filename)
    function.__qualname__ += "_" + _fingerprint(source, function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, **_ALWAYS, **options)(function))
    except RuntimeError:  # Neither the install nor the user's cache folder can be written to.
        return cast(Function, numba.njit(**_ALWAYS, **options)(function))


class _Helper:
    """A function that kernels call, compiled without the wrapper that Python needs.

    That wrapper takes longer to compile than most helpers do, so it waits for a call from Python.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        bare: dict[str, Any] = _ALWAYS | options | {"no_cpython_wrapper": True}
        self._bare = numba.njit(**bare)(function)
        self._numba_type_ = self._bare._numba_type_
        self._wrapped = _jit(function, **options)

    def __call__(self, *arguments: Any) -> Any:
        return self._wrapped(*arguments)


def compiled(function: Function) -> Function:
    """Compile a function that releases the GIL and may allocate arrays."""
    return _jit(function)


def kernel(function: Function) -> Function:
    """Compile a function that neither allocates nor returns arrays, so counts no references."""
    return _jit(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """Compile a `kernel` that is mostly called by other kernels."""
    return cast(Function, _Helper(function, _nrt=False))


def inlined(function: Function) -> Function:
    """Compile a small `kernel` that is to be inlined into its callers."""
    return cast(Function, _Helper(function, _nrt=False, forceinline=True))


def spliced(function: Function) -> Function:
    """Splice a helper into its callers' source, which lets it hand a view to a `kernel`."""
    return _jit(function, inline="always")


def vectorised(function: Function) -> Function:
    """Compile a `subroutine` whose sums may be taken in any fixed order."""
    return cast(Function, _Helper(function, _nrt=False, fastmath=_FAST_MATH))


class _WithoutCollection(event.Listener):
    """Pauses the garbage collector while our kernels compile, of which it takes a tenth."""

    def __init__(self) -> None:
        self._paused: list[bool] = []  # numba's lock keeps compilations nested

    def on_start(self, started: event.Event) -> None:
        ours = str(started.data["dispatcher"].py_func.__module__).startswith("combgraph.")
        self._paused.append(ours and gc.isenabled())
        if self._paused[-1]:
            gc.disable()

    def on_end(self, _: event.Event) -> None:
        if self._paused and self._paused.pop():
            gc.enable()


event.register("numba:compile", _WithoutCollection())


@contextmanager
def on_first_compile(announce: Callable[[], object]) -> Iterator[None]:
    """Call `announce` once if numba has to compile inside the block."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: event.Event) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
