"""The `obda` command within this process, which spares each of many cases the start of Python."""

import contextlib
import io
import signal
import sys
import warnings
from typing import NamedTuple

from obda.cli import main


class Done(NamedTuple):
    status: int
    out: str
    err: str


def run_obda(*arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    before = sys.argv, signal.getsignal(signal.SIGTERM)
    sys.argv = ["obda", *map(str, arguments)]
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            main()
    except SystemExit as end:
        status = end.code or 0
    finally:
        sys.argv = before[0]
        signal.signal(signal.SIGTERM, before[1])
    return Done(status, *(stream.buffer.getvalue().decode() for stream in (out, err)))
