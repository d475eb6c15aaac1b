"""Who may use the service. A token is 256 random bits, so its SHA-256 is safe to store."""

import hashlib
import hmac
import secrets
import time
from dataclasses import dataclass

import sqlalchemy as sql

from permway.errors import Fault, InputError, suggest
from permway_worker.store.database import autocommit
from permway_worker.store.disk import with_reserve
from permway_worker.store.schema import NOBODY, jobs, tokens

_SECRET_BYTES = 32
_ID_DIGITS = 12  # a token's id is the start of its digest
_MOST_TIME_DIGITS = 11  # in a ticket's time, which is in seconds since 1970
_LONGEST_OWNER = 100


@dataclass(frozen=True)
class Token:
    digest: str
    owner: str
    created: float
    revoked: float | None

    @property
    def id(self) -> str:
        return self.digest[:_ID_DIGITS]

    def ticket(self, until: int) -> str:
        """A signed text for a cookie. It stands for the token until then, and does not show it."""
        seal = hmac.digest(self.digest.encode(), str(until).encode(), "sha256")
        return f"{self.id}.{until}.{seal.hex()}"


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Tokens:
    def __init__(self, engine: sql.Engine) -> None:
        self._engine, self._exist = engine, False

    def _where(self, *conditions: sql.ColumnElement[bool]) -> list[Token]:
        query = sql.select(tokens).where(*conditions).order_by(tokens.c.created)
        return [Token(**row._asdict()) for row in autocommit(self._engine, query)]

    def _write(self, statement: sql.Executable) -> None:
        """Also on a full disk: a leaked token must go, and to remove a job one must own it."""
        with_reserve(self._engine, lambda: autocommit(self._engine, statement))

    def exist(self) -> bool:
        """Whether any token was ever made. Revoking the last must not open the service to all."""
        self._exist = self._exist or bool(self._where())
        return self._exist

    def all(self) -> list[Token]:
        return self._where()

    def create(self, owner: str) -> str:
        if not (0 < len(owner) <= _LONGEST_OWNER and owner.isprintable()) or owner != owner.strip():
            remedy = f"Give 1 to {_LONGEST_OWNER} printable characters, with no space at an end."
            raise InputError(Fault("is not a name", remedy, value=owner))
        secret = f"permway_{secrets.token_urlsafe(_SECRET_BYTES)}"
        row = {"digest": _digest(secret), "owner": owner, "created": time.time()}
        self._write(tokens.insert().values(row))
        return secret

    def revoke(self, which: str) -> list[Token]:
        """`which` is a token, a token's id, or an owner, all of whose tokens are revoked."""
        known = self.all()
        found = [t for t in known if which == t.id or _digest(which) == t.digest]
        found = found or [token for token in known if token.owner == which]
        if not found:
            owners = dict.fromkeys(token.owner for token in known)
            remedy = suggest(which, owners) if owners else "There is no token in this database."
            raise InputError(Fault("is no token, id or name", remedy, value=which))
        live = tokens.c.digest.in_([token.digest for token in found]) & tokens.c.revoked.is_(None)
        self._write(tokens.update().where(live).values(revoked=time.time()))
        return found

    def find(self, secret: str) -> Token | None:
        found = self._where(tokens.c.digest == _digest(secret), tokens.c.revoked.is_(None))
        return next(iter(found), None)

    def find_by_ticket(self, ticket: str) -> Token | None:
        token_id, until, *_ = (*ticket.split("."), "")
        is_a_time = until.isdecimal() and len(until) <= _MOST_TIME_DIGITS
        if not (ticket.isascii() and token_id.isalnum() and is_a_time):
            return None
        for token in self._where(tokens.c.digest.startswith(token_id), tokens.c.revoked.is_(None)):
            if hmac.compare_digest(token.ticket(int(until)), ticket) and int(until) > time.time():
                return token
        return None

    def ownerless_jobs(self) -> int:
        ownerless = (jobs.c.owner == NOBODY) & jobs.c.parent_id.is_(None)
        return int(autocommit(self._engine, sql.select(sql.func.count()).where(ownerless))[0][0])

    def adopt(self, owner: str) -> None:
        """Give `owner` the jobs from before the first token.

        Their idempotency keys are dropped, since they could clash with the owner's own.
        """
        change = jobs.update().where(jobs.c.owner == NOBODY)
        self._write(change.values(owner=owner, idempotency_key=None))
