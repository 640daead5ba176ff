"""Print on any terminal: whatever its encoding, and whatever is in a user's names."""

import codecs
import io
import logging
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO

_SPELLINGS = {"λ": "lambda", "μ": "mu", "×": "x", "…": "...", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "→": "->"}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_REPEAT_SECONDS = 2.0


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return _SPELLINGS.get(letter, ascii(letter)[1:-1]), error.start + 1


def say(text: str, stream: TextIO | None = None) -> None:
    """Print text, with its control characters shown and not obeyed."""
    print(_CONTROL.sub(lambda found: ascii(found[0])[1:-1], text), file=stream or sys.stdout, flush=True)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"flexiramp: warning: {record.getMessage()}", sys.stderr)


@contextmanager
def terminal() -> Iterator[None]:
    """Spell out what the terminal cannot encode, and show the library's warnings."""
    codecs.register_error("flexiramp-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="flexiramp-spell")
    log, handler = logging.getLogger("flexiramp"), _Warnings(logging.WARNING)
    log.addHandler(handler)
    try:
        # A stream that was closed before the start is None.
        with redirect_stdout(sys.stdout or io.StringIO()), redirect_stderr(sys.stderr or io.StringIO()):
            yield
    finally:
        log.removeHandler(handler)


class ProgressLines:
    """Print each step to stderr with the time so far. Steps that differ only in their numbers are thinned out."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._shown: dict[str, float] = {}

    def __call__(self, message: str) -> None:
        now, kind = time.monotonic() - self._started, re.sub(r"[\d.,]+", "", message)
        if kind not in self._shown or now - self._shown[kind] >= _REPEAT_SECONDS:
            self._shown[kind] = now
            say(f"[{now:5.1f} s] {message}", sys.stderr)
