"""How numba compiles and caches our functions."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Inside numba this is what `int` means, while ``int(x)`` leaves an unsigned x unsigned.
signed = cast(Callable[[Any], int], np.int64)

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from combgraph\.([\w.]+) import", re.MULTILINE)
# Sums may be reordered, which lets them vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}


@cache
def _fingerprint(source: Path) -> str:
    """A digest of a file and of the compiled modules that it imports, directly or not."""
    text = source.read_text(encoding="utf-8")
    imported = [_PACKAGE.joinpath(*name.split(".")) for name in _IMPORT.findall(text)]
    files = [path.with_suffix(".py") for path in imported if path.with_suffix(".py").exists()]
    callees = [file for file in files if "combgraph.compiling" in file.read_text(encoding="utf-8")]
    whole = text + "".join(_fingerprint(file) for file in callees if file != source)
    return hashlib.sha256(whole.encode()).hexdigest()[:10]


def _jit(function: Function, **options: Any) -> Function:
    # numba names a cache file after its function and misses edits to a callee in another file.
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename))
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install nor the user's cache folder can be written to.
        return cast(Function, numba.njit(**options)(function))


def compiled(function: Function) -> Function:
    """Compile a function that releases the GIL and may allocate arrays."""
    return _jit(function)


def kernel(function: Function) -> Function:
    """Compile a function that neither allocates nor returns arrays, so counts no references."""
    return _jit(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small `kernel` that is to be inlined into its callers."""
    return _jit(function, _nrt=False, forceinline=True)


def spliced(function: Function) -> Function:
    """Splice a helper into its callers' source, which lets it hand a view to a `kernel`."""
    return _jit(function, inline="always")


def vectorised(function: Function) -> Function:
    """Compile a `kernel` whose sums may be taken in any fixed order."""
    return _jit(function, _nrt=False, fastmath=_FAST_MATH)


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
