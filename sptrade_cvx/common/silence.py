"""Keeping Rust's panics and LAPACK's complaints off the user's screen.

They are written straight to the process's descriptors, where Python's own redirection does not
reach. Whatever else arrives there meanwhile, as from another thread, is passed on afterwards.
"""

import contextlib
import ctypes
import functools
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from typing import IO

_COMPLAINT = re.compile(
    rb"\n?thread '[^\n]*panicked at [^\n]*\n[^\n]*\n"
    rb"(?: +\S[^\n]*\n|stack backtrace:\n|note: [^\n]*\n)*"
    rb"| ?\*\* On entry to [^\n]*\n"
)
_lock = threading.Lock()
_users = 0
_diversions = contextlib.ExitStack()


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """It may be nested, and used by several threads at once."""
    global _users
    with _lock:
        if not _users:
            for descriptor, name in (1, "stdout"), (2, "stderr"):
                with contextlib.suppress(OSError):  # it may be closed, or there may be no disk
                    _diversions.enter_context(_diverted(descriptor, name))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _diversions.close()


@contextlib.contextmanager
def _diverted(descriptor: int, name: str) -> Iterator[None]:
    """Python's own stream of this name goes on writing to the real one, so progress still shows."""
    stream = getattr(sys, name)
    with contextlib.ExitStack() as stack:
        real = stack.enter_context(open(os.dup(descriptor), "wb", buffering=0))
        held = stack.enter_context(_scratch_file())
        if stream is not None and stream is getattr(sys, f"__{name}__"):
            stream.flush()
            options = {"encoding": stream.encoding, "errors": stream.errors, "closefd": False}
            setattr(
                sys, name, stack.enter_context(open(real.fileno(), "w", buffering=1, **options))
            )
            stack.callback(setattr, sys, name, stream)
        os.dup2(held.fileno(), descriptor)
        try:
            yield
        finally:
            _c_library().fflush(None)
            os.dup2(real.fileno(), descriptor)
            held.seek(0)
            if text := _COMPLAINT.sub(b"", held.read()):
                with contextlib.suppress(OSError):
                    real.write(text)


def _scratch_file() -> IO[bytes]:
    if hasattr(os, "memfd_create"):  # which is ten times as quick
        return open(os.memfd_create("output"), "w+b", buffering=0)
    return tempfile.TemporaryFile(buffering=0)


@functools.cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
