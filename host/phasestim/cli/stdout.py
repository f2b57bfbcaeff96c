"""Keeping standard output for a command's result, whatever libraries and child processes print."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TextIO

_STDOUT, _STDERR = 1, 2
_reserved: list[TextIO] = []


def result_stream() -> TextIO:
    """Return where a command's result goes."""
    return _reserved[-1] if _reserved else sys.stdout


@contextmanager
def reserved_for_result(until_exit: bool) -> Iterator[None]:
    """Send all that is printed to standard error, except what is written to `result_stream`.

    With `until_exit`, the process's own output is never given back, so exit handlers cannot reach it either.
    """
    with ExitStack() as stack:
        result = sys.stdout
        with suppress(OSError):  # A program may be started with a stream closed.
            _flush()
            original = os.dup(_STDOUT)
            stack.callback(os.close, original)
            os.dup2(_STDERR, _STDOUT)
            if not until_exit:
                stack.callback(os.dup2, original, _STDOUT)
                stack.callback(_flush)
            if result is sys.__stdout__:
                stack.enter_context(suppress(BrokenPipeError))  # Closing flushes, and `head` may have left.
                result = stack.enter_context(open(original, "w", encoding="utf-8", closefd=False))
        _reserved.append(result)
        stack.callback(_reserved.pop)
        with redirect_stdout(sys.stderr):
            yield


def _flush() -> None:
    """Empty Python's buffer and C's, whose text would otherwise come out wherever the stream points later."""
    if sys.__stdout__:
        sys.__stdout__.flush()
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
