"""How a peer talks to the benchmark program: one line of JSON in, and one line out."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

Request = dict[str, Any]


class Reply(NamedTuple):
    """The time of a job or of each of its epochs, and its rows unless they are in files."""

    seconds: Sequence[float]
    rows: Iterable[Iterable[object]] = ()


class Channel:
    """Make this before the engine starts, as a JVM prints to the output that it inherits."""

    def __init__(self) -> None:
        self.threads = int(sys.argv[1])
        self._replies = os.fdopen(os.dup(sys.stdout.fileno()), "w")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def serve(self, version: str, answer: Callable[[Request], Reply]) -> None:
        """Says that the engine has started, and answers requests until there are no more."""
        self._send(version)
        for line in sys.stdin:
            seconds, rows = answer(json.loads(line))
            self._send({"seconds": seconds, "rows": [[str(cell) for cell in row] for row in rows]})

    def _send(self, value: object) -> None:
        print(json.dumps(value), file=self._replies, flush=True)
