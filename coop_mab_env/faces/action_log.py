"""Remember an episode's actions, in memory that does not grow with the horizon."""

import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

_BYTES_IN_MEMORY = 2**24


class ActionLog:
    """A long log moves to a temporary file."""

    def __init__(self, entries: Iterable[Any] = ()) -> None:
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._count = 0
        for entry in entries:
            self.append(entry)

    def append(self, entry: Any) -> None:
        pickle.dump(entry, self._file)
        self._count += 1

    def __iter__(self) -> Iterator[Any]:
        """Read it to its end before appending again."""
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))

    def __reduce__(self) -> Any:
        return ActionLog, (list(self),)
