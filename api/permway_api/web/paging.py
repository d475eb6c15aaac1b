"""Lists, a page at a time."""

from typing import TypeVar
from urllib.parse import urlencode

from flask import request
from pydantic import BaseModel, Field

from permway_api.web.documents import Link, link

Item = TypeVar("Item")


class Page(BaseModel):
    limit: int = Field(100, ge=1, le=10_000)
    offset: int = Field(0, ge=0, le=10**9)

    def cut(self, from_offset: list[Item]) -> tuple[list[Item], list[Link]]:
        """This page's items and links. Pass one item more than `limit`, if there is a next page."""
        links = [self._link(self.offset, "self")]
        if len(from_offset) > self.limit:
            links.append(self._link(self.offset + self.limit, "next"))
        return from_offset[: self.limit], links

    def _link(self, offset: int, rel: str) -> Link:
        kept = [pair for pair in request.args.items(multi=True) if pair[0] != "offset"]
        return link(f"{request.path.lstrip('/')}?{urlencode([*kept, ('offset', offset)])}", rel)
