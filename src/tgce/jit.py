"""The one way in which the package calls Numba, and the cache that makes it compile only once.

Numba's own cache watches only the file of the function itself, so it would run the old code of a function
that it calls in another file. It also lets every job that starts at the same time compile the same function.
This file leans on private parts of Numba, so pyproject.toml allows no release newer than it was tested on.
"""

import hashlib
import inspect
import logging
import os
import stat
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching

# A process that has compiled one function for this long is taken to be stopped.
_PATIENCE_SECONDS = 300
_CACHED: list[Any] = []
_MAY_COMPILE = ContextVar("may_compile", default=True)


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))


def _ingredients(function: Any, package: str, seen: set[Any]) -> Iterator[bytes]:
    """What Numba builds into a function: its file, the constants that it names, and so for its callees."""
    seen.add(function)
    yield _source(function.__code__.co_filename)
    names = sorted(_names(function.__code__))
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        if module.__name__.partition(".")[0] == package:
            values += [vars(module)[name] for name in names if name in vars(module)]
    for value in values + [cell.cell_contents for cell in function.__closure__ or ()]:
        callee = getattr(value, "py_func", None) or getattr(value, "_defn", value)  # compiled, or intrinsic
        if inspect.isfunction(callee):
            if callee not in seen and callee.__module__.partition(".")[0] == package:
                yield from _ingredients(callee, package, seen)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, int | float | complex | str | tuple | np.generic):
            yield repr(value).encode()


_SOURCES: dict[str, bytes] = {}


def _source(file: str) -> bytes:
    """A file's digest as it was imported: an edit since then is not in the running code."""
    if file not in _SOURCES:
        try:
            _SOURCES[file] = hashlib.sha256(Path(file).read_bytes()).digest()
        except OSError:  # in an archive, where Numba's own stamp covers it
            _SOURCES[file] = b""
    return _SOURCES[file]


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Wait until no other process holds this file. Where files cannot be locked, go on at once."""
    with ExitStack() as stack:
        with suppress(OSError, ImportError):
            import fcntl

            file, deadline = stack.enter_context(lock.open("a")), time.monotonic() + _PATIENCE_SECONDS
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield


class _Stopwatch:
    """The time spent in `running` blocks. They nest, and Numba's lock lets in one thread at a time."""

    def __init__(self) -> None:
        # The seconds of finished blocks, and when the present one began. One value, as other threads read it.
        self._state: tuple[float, float | None] = (0.0, None)

    def seconds(self) -> float:
        finished, began = self._state
        return finished if began is None else finished + time.monotonic() - began

    @contextmanager
    def running(self) -> Iterator[None]:
        finished, began = self._state
        if began is None:
            self._state = (finished, time.monotonic())
        try:
            yield
        finally:
            if began is None:
                self._state = (self.seconds(), None)


_COMPILING = _Stopwatch()


def compiling_seconds() -> float:
    """The seconds, by the clock, that this process has spent on getting compiled code.

    That is compiling it, waiting while another process does, and loading it from the cache. What
    is under way in another thread counts up to now. A time limit leaves out the rise in this number.
    """
    return _COMPILING.seconds()


@cache
def _say_so() -> None:
    """Once in a process, on standard error unless the program has set up logging."""
    logging.getLogger(__name__).warning(
        "tgce is compiling its code, which can take a minute. It keeps the result for later calls."
    )


class _NotCompiledError(Exception):
    pass


class _Cache(caching.FunctionCache):
    """Files named by all that decides their code, so that no writer spoils another's, even with no lock."""

    def __init__(self, function: Callable[..., Any], options: str) -> None:
        super().__init__(function)
        self._options = options
        self._stamp = self._impl.locator.get_source_stamp()
        self.turns: list[ExitStack] = []  # one for each call of `compile` that is under way

    @cached_property
    def stem(self) -> str:
        package = self._py_func.__module__.partition(".")[0]
        code = _digest(self._options.encode(), *_ingredients(self._py_func, package, set()))
        return f"{self._impl.filename_base}-{code}"

    def _open(self, name: str) -> None:
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, self._stamp)

    def _select(self, signature: Any, codegen: Any) -> str:
        name = f"{self.stem}-{_digest(repr((signature, codegen.magic_tuple())).encode())}"
        self._open(name)
        return name

    def _load(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # a damaged file is compiled again
            return super().load_overload(signature, context)

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._select(signature, context.codegen())
        found = self._load(signature, context)
        if found is None:
            if not _MAY_COMPILE.get():
                raise _NotCompiledError
            _say_so()
            # A caller's lock is always taken before its callees', so two processes never wait for each other.
            self.turns[-1].enter_context(_turn(Path(self.cache_path, f"{name}.lock")))
            found = self._load(signature, context)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        self._select(signature, result.codegen)
        with suppress(OSError):  # a full disk costs time, and no result
            try:
                super().save_overload(signature, result)
            except Exception:  # a damaged index
                self.flush()
                super().save_overload(signature, result)

    def signatures(self, codegen: Any) -> list[Any]:
        """Those that some process has compiled for this kind of processor."""
        found = []
        for index in Path(self.cache_path).glob(f"{self.stem}-*.nbi"):
            self._open(index.stem)
            with suppress(Exception):
                found += [key[0] for key in self._cache_file._load_index() if key[1] == codegen.magic_tuple()]
        return found


def _private_folder() -> str:
    """A temporary folder that only this user can write to, since what lies in it is run."""
    folder = Path(tempfile.gettempdir(), f"tgce-compiled-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o022:
        raise PermissionError(folder)
    return str(folder)


def _cache_for(function: Callable[..., Any], options: str) -> _Cache | None:
    """In the first writable of NUMBA_CACHE_DIR, the source's folder, the user's cache and a temporary one."""
    with suppress(RuntimeError):
        return _Cache(function, options)
    config: Any = numba.config
    chosen = config.CACHE_DIR
    try:
        with suppress(RuntimeError, OSError, AttributeError):
            config.CACHE_DIR = _private_folder()
            return _Cache(function, options)
    finally:
        config.CACHE_DIR = chosen
    return None


def compiled(function: Callable[..., Any], reorder: bool = False, **more: Any) -> Any:
    """Compile without the interpreter lock. NaN and infinity keep their meaning: they signal a breakdown.

    `more` are further options of `numba.njit`.
    """
    freedom = {"contract", "nsz", "reassoc"} if reorder else {"contract"}
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": freedom, **more}
    dispatcher = numba.njit(**options)(function)
    described = repr({name: sorted(v) if isinstance(v, set) else v for name, v in options.items()})
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return dispatcher
    plain, kept = dispatcher.compile, _cache_for(function, described)

    def compile_in_turn(signature: Any) -> Any:
        with numba.core.compiler_lock.global_compiler_lock, _COMPILING.running(), ExitStack() as turn:
            if kept:
                kept.turns.append(turn)
                turn.callback(kept.turns.pop)
            return plain(signature)

    dispatcher.compile = compile_in_turn
    if kept:
        _source(function.__code__.co_filename)
        dispatcher._cache = kept
        _CACHED.append(dispatcher)
    return dispatcher


def vectorised(function: Callable[..., Any]) -> Any:
    """As `compiled`, and sums may be reordered so that they vectorise."""
    return compiled(function, reorder=True)


_LOADED: dict[str, int] = {}


@contextmanager
def until_it_would_compile() -> Iterator[None]:
    """Leave the block at the first call whose code is not in the cache."""
    token = _MAY_COMPILE.set(False)
    try:
        with suppress(_NotCompiledError):
            yield
    finally:
        _MAY_COMPILE.reset(token)


def load_cached() -> None:
    """Load what any process has compiled of the imported modules, so that forks of this one need not."""
    changed = {}
    for folder in {dispatcher._cache.cache_path for dispatcher in _CACHED}:
        with suppress(OSError):
            if (date := Path(folder).stat().st_mtime_ns) != _LOADED.get(folder):
                changed[folder] = _LOADED[folder] = date
    for dispatcher in _CACHED:
        # Loading parallel code starts threads, which do not survive a fork.
        if dispatcher._cache.cache_path in changed and not dispatcher.targetoptions.get("parallel"):
            for signature in dispatcher._cache.signatures(dispatcher.targetctx.codegen()):
                with until_it_would_compile():
                    dispatcher.compile(signature)
