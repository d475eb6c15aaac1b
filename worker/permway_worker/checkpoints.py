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

_MOST_UNSAVED_BYTES = 200_000_000  # while the database is away
_MOST_BYTES_A_SECOND = 20_000_000  # a bulkier answer is quicker to find again than to store


class _Hashing(pickle.Pickler):
    def reducer_override(self, obj: object) -> Any:
        # Settings also keep a set of their given names, whose order differs between processes.
        return (type(obj), (vars(obj),)) if isinstance(obj, BaseModel) else NotImplemented


def digest(batch: Batch) -> str:
    """Of the question alone. Pieces are pure, so the same question has the same answer."""
    hashed = hashlib.sha256(__version__.encode())
    pickler = _Hashing(SimpleNamespace(write=hashed.update), protocol=4)
    pickler.fast = True  # else the bytes depend on which equal objects are the same one
    pickler.dump((batch.function, batch.pieces))
    return hashed.hexdigest()


class Checkpoints:
    """The job's thread adds answers, and its heartbeat saves them."""

    def __init__(self, leases: Leases, claim: Claim) -> None:
        self._leases, self._claim = leases, claim
        self._unsaved: dict[str, bytes] = {}
        self._unsaved_bytes, self._lock = 0, threading.Lock()
        self.reused = 0

    def find(self, digests: Sequence[str]) -> dict[str, list[Any]]:
        if self._claim.attempt == 1:
            return {}
        found = {}
        for key, packed in self._leases.saved_pieces(self._claim, digests).items():
            with suppress(Exception):  # as saved with another NumPy: it is then solved again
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
