"""Keeping machine code on disk, safely from other processes, upgrades and damage.

Numba's own cache shares an index between processes, misses a change to a called function, and
needs somewhere writable. Here each entry is one file, named by a hash of all that shaped it.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from bayescov.support.files import replacing
from bayescov.support.locations import cache_dir

_DIGEST_BYTES = 32


@cache
def source_digest(*patterns: str) -> str:
    """Changes with the package's files that match, so an upgrade never meets stale results."""
    files = sorted(file for pattern in patterns for file in Path(__file__).parents[1].glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def read_entry(name: str) -> bytes | None:
    with suppress(OSError):
        stored = (cache_dir() / "kernels" / name).read_bytes()
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            return stored[_DIGEST_BYTES:]
    return None


def write_entry(name: str, code: bytes) -> None:
    """A cache that cannot be written costs a compilation next time, and nothing else."""
    with suppress(OSError), replacing(cache_dir() / "kernels" / name) as scratch:
        scratch.write_bytes(hashlib.sha256(code).digest() + code)


def _forgiving(load: Callable[..., Any], missing: Callable[[], Any]) -> Callable[..., Any]:
    def loaded(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except (EOFError, ValueError, pickle.UnpicklingError):
            return missing()

    return loaded


# PyTensor does use numba's own cache. There a file that was cut short, as by a full disk, would
# stop every later fit; this makes it count as missing, so that it is written again.
IndexDataCacheFile._load_index = _forgiving(IndexDataCacheFile._load_index, dict)
IndexDataCacheFile._load_data = _forgiving(IndexDataCacheFile._load_data, lambda: None)


class _Entries(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = f"{function.__module__}.{function.__name__}"
        self._neighbours = "/".join([*function.__module__.split(".")[1:-1], "*.py"])

    def _name(self, signature: Any, codegen: Any) -> str:
        arguments = normalize_signature(signature)[0]
        identity = self._function, arguments, codegen.magic_tuple(), numba.__version__, sys.version
        key = repr((identity, source_digest(self._neighbours, "support/compiling.py")))
        return "numba_" + hashlib.sha256(key.encode()).hexdigest()[:32]

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache refreshes the context here, which takes half a second.
        rtsys.initialize(context)
        stored = read_entry(self._name(signature, context.codegen()))
        return stored and CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            write_entry(self._name(signature, result.codegen), dumps(result._reduce()))


def compiled(function: Callable[..., Any], signature: Any = None, **options: Any) -> Any:
    """`numba.njit`, cached. The function may call compiled code only from its own folder."""
    dispatcher = numba.njit(function, error_model="numpy", no_cfunc_wrapper=True, **options)
    dispatcher._cache = _Entries(function)
    if signature is not None:
        dispatcher.compile(signature)
        dispatcher.disable_compile()
    return dispatcher


def internal(function: Callable[..., Any]) -> Any:
    """For a function that only compiled code calls, and that is cached with its callers.

    It must allocate nothing: counting references to its arrays would take longer than its work.
    """
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(function, error_model="numpy", _nrt=False, forceinline=True, **wrappers)
