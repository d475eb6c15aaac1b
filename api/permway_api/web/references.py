"""Tables that are given by `href`. Each is a file of one of the caller's own results.

An address is only taken apart, and the file comes from the store. Nothing is fetched.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import PurePosixPath
from urllib.parse import unquote

from flask import request

from permway.errors import Fault, InputError, refuse
from permway.tables.sources import MOST_BYTES, MOST_FILES, Source
from permway_api.web.documents import root_url
from permway_api.web.jobs import ARCHIVE, archive_of, content_of, finished
from permway_api.web.problems import NotFoundError
from permway_worker.store.jobs import JobStore

_FILE_OF_A_RESULT = re.compile(r"/?jobs/([^/?#]+)/results/([^?#]+)")
_FOREIGN = "It is no file of a result on this service, and the server opens no path or other URL."
_REMEDY = "Give an href from /jobs/{id}/results of one of your jobs, or send the file's content."


@dataclass(frozen=True)
class Reference:
    href: str


def resolved(
    parts: Iterable[tuple[str, Source | Reference]], store: JobStore
) -> list[tuple[str, Source]]:
    """The parts, with a file for each reference. Those count towards the request's limits."""
    found, faults, size = list[tuple[str, Source]](), list[Fault](), 0
    for number, (table, given) in enumerate(parts, 1):
        try:
            source = given if isinstance(given, Source) else _file(given.href, store)
        except NotFoundError as error:
            message = f"cannot be used. {str(error).removesuffix('.')}"
            faults.append(Fault(message, _REMEDY, table, value=getattr(given, "href", None)))
        else:
            found.append((table, source))
            size += len(source.content)
        if isinstance(given, Reference) and (size > MOST_BYTES or number > MOST_FILES):
            limits = f"{MOST_BYTES // 2**20} MB or {MOST_FILES:,} files"
            message = f"takes the request over the limit of {limits}"
            raise InputError(*faults, Fault(message, "Give fewer files.", table, value=given.href))
    refuse(faults)
    return found


def _file(href: str, store: JobStore) -> Source:
    root = next((own for own in (root_url(), request.url_root) if href.startswith(own)), "")
    if not (match := _FILE_OF_A_RESULT.fullmatch(href.removeprefix(root))):
        raise NotFoundError("no-such-result", _FOREIGN)
    job, name = finished(store, match[1]), unquote(match[2])
    if name == ARCHIVE:
        with archive_of(store, job) as archive:
            return Source(name, archive.read())
    return Source(PurePosixPath(name).name, content_of(store, job, name))
