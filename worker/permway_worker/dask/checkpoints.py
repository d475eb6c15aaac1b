"""The answers of a job's finished pieces, kept so that its next attempt does not start over."""

import hashlib
import pickle
import threading
from collections.abc import Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from pydantic import BaseModel

from permway import __version__
from permway.execution.executor import Batch
from permway_worker.store.leases import Claim, Leases

_MOST_UNSAVED_BYTES = 200_000_000  # limits the memory that answers take while the database is down
# An answer with more bytes for each second of its work is quicker to compute again than to store.
_MOST_BYTES_A_SECOND = 20_000_000


class _Hashing(pickle.Pickler):
    def reducer_override(self, obj: object) -> Any:
        # A pydantic model also holds the set of the fields that were given. A set's order differs
        # between processes, so only the fields' values are hashed.
        return (type(obj), (vars(obj),)) if isinstance(obj, BaseModel) else NotImplemented


def digest(batch: Batch) -> str:
    """A hash of the batch's function and pieces, which alone decide its answers."""
    hashed = hashlib.sha256(__version__.encode())
    pickler = _Hashing(SimpleNamespace(write=hashed.update), protocol=4)
    pickler.fast = True  # otherwise the bytes would show whether equal objects are shared
    pickler.dump((batch.function, batch.pieces))
    return hashed.hexdigest()


class Checkpoints:
    """The job's thread adds answers, and its heartbeat saves them."""

    def __init__(self, leases: Leases, claim: Claim) -> None:
        self._leases, self._claim = leases, claim
        self._unsaved: dict[str, bytes] = {}
        self._unsaved_bytes, self._lock = 0, threading.Lock()
        self.reused = 0  # how many pieces did not have to be solved again

    def find(self, digests: Sequence[str]) -> dict[str, list[Any]]:
        """The answers that earlier attempts saved, by digest."""
        if self._claim.attempt == 1:
            return {}
        found = {}
        for key, packed in self._leases.saved_pieces(self._claim, digests).items():
            # An answer that cannot be read, perhaps saved with another NumPy, is computed again.
            with suppress(Exception):
                found[key] = pickle.loads(packed)
        self.reused += sum(map(len, found.values()))
        return found

    def add(self, key: str, answers: list[Any], seconds: float) -> None:
        packed = pickle.dumps(answers)
        room = min(_MOST_UNSAVED_BYTES - self._unsaved_bytes, _MOST_BYTES_A_SECOND * seconds)
        if len(packed) <= room:
            with self._lock:
                self._unsaved[key] = packed
                self._unsaved_bytes += len(packed)

    def save(self) -> None:
        with self._lock:
            answers = dict(self._unsaved)
        if answers:
            self._leases.save_pieces(self._claim, answers)
        with self._lock:
            self._unsaved = {k: v for k, v in self._unsaved.items() if k not in answers}
            self._unsaved_bytes = sum(map(len, self._unsaved.values()))
