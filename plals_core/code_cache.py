"""Compiled kernels on disk.

Numba's own cache looks only at a kernel's own file. But a kernel also holds the code and the constants of the files
that it imports, so after an upgrade Numba would run the old ones. Here each entry is stamped with all those sources,
and with a checksum. An entry that is stale or damaged is compiled again and replaced.
"""

import hashlib
import pickle
import re
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from (plals_[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


class CodeCache(FunctionCache):
    """Takes the place of a kernel's own cache. It raises RuntimeError if there is no folder to write in."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        name = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        # The sources are read now, as they are imported: they may have been replaced by the time of the first call.
        self._cache_file = _Entries(Path(self.cache_path), name, _stamp(source))

    def is_filled(self) -> bool:
        """Whether the kernel has been compiled from today's sources, for some arguments."""
        return self._cache_file.has_any()


class _Entries:
    """A file for each set of argument types. It holds a checksum, and then the pickled code."""

    def __init__(self, folder: Path, name: str, stamp: bytes) -> None:
        self._folder = folder
        self._name = name
        self._stamp = stamp

    def load(self, key: tuple[Any, ...]) -> Any:
        """The compiled code, or None. Nothing is unpickled unless these very sources wrote it."""
        code = self._code_in(self._path(key))
        return None if code is None else pickle.loads(code)

    def has_any(self) -> bool:
        return any(map(self._code_in, self._folder.glob(f"{self._name}.*.nbc")))

    def _code_in(self, path: Path) -> bytes | None:
        try:
            checksum, _, code = path.read_bytes().partition(b"\n")
        except OSError:
            return None
        return code if checksum == self._checksum(code) else None

    def save(self, key: tuple[Any, ...], compiled: Any) -> None:
        """A full disk costs only the time to compile again."""
        code = dumps(compiled)
        temporary = self._folder / f"{secrets.token_hex(8)}.tmp"
        with suppress(OSError):
            try:
                temporary.write_bytes(self._checksum(code) + b"\n" + code)
                temporary.replace(self._path(key))
            finally:
                temporary.unlink(missing_ok=True)

    def _path(self, key: tuple[Any, ...]) -> Path:
        argument_types, processor, _ = key
        digest = hashlib.sha256(repr((argument_types, processor)).encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:16]}.nbc"

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._stamp + code).hexdigest().encode()


@cache
def _stamp(source: Path) -> bytes:
    """A digest of Numba's version, a file, and every file of plals that it imports, directly or not."""
    reached: set[Path] = set()
    waiting = [source]
    while waiting:
        path = waiting.pop()
        if path not in reached:
            reached.add(path)
            waiting += _imports(path)
    return hashlib.sha256(numba.__version__.encode() + b"".join(map(_read, sorted(reached)))).digest()


@cache
def _imports(path: Path) -> list[Path]:
    """``from a.b import c`` reads a/b.py, or else a/b/c.py."""
    found = []
    for module, names in _IMPORT.findall(_read(path)):
        parent = _ROOT.joinpath(*module.decode().split("."))
        if parent.is_dir():
            found += [parent / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            found.append(parent.with_suffix(".py"))
    return [each for each in found if each.is_file()]


@cache
def _read(path: Path) -> bytes:
    return path.read_bytes()
