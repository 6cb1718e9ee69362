"""How kernels are compiled and cached.

A kernel is a function compiled by numba. For speed, or for a quick first compilation, kernels follow rules
that look odd in Python:

- They allocate nothing. The caller passes the outputs and the scratch arrays.
- They check no bounds, so each says what sizes its arrays must have.
- An index is cast with `np.uint64` or `np.uint32`, which spares the test for a negative one.
- `a if a < b else b` stands for `min`, and loops for array expressions.
- Steps that could be helpers are often left inline, because each helper is compiled on its own.
"""

import contextlib
import functools
import hashlib
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from cylgeo._runtime import progress
from cylgeo._runtime.processes import Process
from cylgeo._runtime.threads import thread_count
from cylgeo._util.arrays import Floats

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so numba's reference counting is off: its atomics slow threads down.
# "contract" only allows fused multiply-adds; unlike full fastmath it leaves NaN and infinity alone.
_JIT_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "fastmath": {"contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
_PUBLIC_OPTIONS = ("fastmath", "error_model", "nogil")


@functools.cache
def _source_digest() -> str:
    """Changes with any file whose helpers or constants a kernel can have compiled into it."""
    digest = hashlib.sha256()
    core = Path(__file__).parent
    for path in [*sorted(core.rglob("*.py")), core.parent / "_util" / "arrays.py"]:
        digest.update(path.read_bytes())
    return digest.hexdigest()


@functools.cache
def _cache_class() -> Any:
    """Our disk cache. It depends on private parts of numba, and raises if those have changed."""
    from numba.core.caching import FunctionCache

    for hook in ("_load_overload", "_index_key", "flush"):
        getattr(FunctionCache, hook)

    class SafeCache(FunctionCache):
        """A disk cache whose failures (a partly written file, a full disk) only cost a compilation."""

        background: threading.Thread | None = None
        """Ends when another process has compiled the kernel for us."""

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            # numba writes its index before the data, under a name that older code may have left behind. So
            # each entry carries its key, and one that was written for any other key is not run.
            file = self._cache_file
            save = file.save
            load = file.load
            file.save = lambda key, data: save(key, (key, numba.__version__, data))
            file.load = lambda key: _data_for(key, load(key))

        def _index_key(self, sig: Any, codegen: Any) -> Any:
            # numba looks at the kernel's own file only, but kernels inline helpers from other files.
            return super()._index_key(sig, codegen), _source_digest()

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            if self.background is not None:
                with progress.step("Compiling for first use") as step:
                    step.began = _first_compilation()
                    while self.background.is_alive():
                        self.background.join(0.1)
                        progress.stop_if_interrupted()
            try:
                # Not the public method, which first imports all that numba would need to compile.
                return self._load_overload(sig, target_context)
            except Exception:
                with contextlib.suppress(Exception):
                    self.flush()
                return None

        def has_entry(self) -> bool:
            return any(key[1] == _source_digest() for key in self._cache_file._load_index())

        def save_overload(self, sig: Any, data: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(sig, data)

    return SafeCache


def _data_for(key: Any, entry: Any) -> Any:
    """The machine code of a cache entry, if this numba wrote it for this key."""
    return entry[2] if entry is not None and entry[:2] == (key, numba.__version__) else None


def _supported_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options without the private ones that this numba does not know. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {name: value for name, value in options.items() if name in _PUBLIC_OPTIONS}
    return {
        name: value
        for name, value in options.items()
        if name in _PUBLIC_OPTIONS or hasattr(CPUTargetOptions, name)
    }


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(**_supported_options(_JIT_OPTIONS | options))(function)


@functools.cache
def _first_compilation() -> float:
    return time.monotonic()


def _with_progress(compile_for: Callable[..., Any]) -> Callable[..., Any]:
    """Show a compilation as progress. Each is short but they add up, so all are timed from the first."""

    def compile_shown(*arguments: Any) -> Any:
        progress.stop_if_interrupted()
        with progress.step("Compiling for first use") as step:
            step.began = _first_compilation()
            return compile_for(*arguments)

    return compile_shown


def kernel(function: F) -> F:
    """Compile a serial function that Python calls, on first use, releasing the GIL.

    Call each kernel with one set of argument types: processes that start cold together then
    write the same cache entry, and it does not matter which of them wins.
    """
    compiled = _compiled(function, nogil=True)
    with contextlib.suppress(Exception):  # nowhere writable, or numba has changed: compile in each process
        compiled._cache = _cache_class()(function)
    with contextlib.suppress(AttributeError):  # private to numba, and called only if the cache has no entry
        compiled._compiler.compile = _with_progress(compiled._compiler.compile)
    return cast(F, compiled)


def compile_ahead(compiled: Any, first_call: Callable[[], None]) -> None:
    """Compile a kernel in a new interpreter, while this one compiles other kernels.

    That process runs `first_call`, which leaves the kernel in the disk cache. Nothing is started if the
    kernel is cached already, or if there is only one core.
    """
    try:
        cache = compiled._cache
        if compiled.signatures or cache.background or cache.has_entry() or thread_count() == 1:
            return
    except Exception:  # there is no cache through which to share the result
        return
    process = Process(environment={"OPENBLAS_NUM_THREADS": "1"}, quiet=True)  # idle BLAS threads spin

    def call() -> None:
        with contextlib.suppress(Exception), contextlib.closing(process):
            process.call(first_call)

    try:
        process.start()
        waiter = threading.Thread(target=call, daemon=True)
        waiter.start()
        cache.background = waiter
    except (OSError, RuntimeError):  # no process or thread can be started, so it is compiled here
        process.close()


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, _compiled(function, no_cpython_wrapper=True))


def summing_helper(function: F) -> F:
    """Like `helper`, but sums may be reordered so that they run in vector lanes."""
    return cast(F, _compiled(function, no_cpython_wrapper=True, fastmath={"contract", "reassoc"}))


def writable(array: Floats) -> Floats:
    """The one type of array that kernels take: numba would compile again for a read-only or strided one."""
    if array.flags.carray and array.dtype == np.float64:
        return array
    return np.array(array, np.float64, order="C")
