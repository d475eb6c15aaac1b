"""The service has no sign-in, so it answers this machine only, and no other site's pages."""

import ipaddress
from urllib.parse import urlsplit

from flask import Response, request

from permway_api.web.problems import problem


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def refuse_foreign() -> Response | None:
    """A page elsewhere can make a browser call us, or point its own name at this machine."""
    host = request.headers.get("Host", "localhost")
    try:
        at_home = is_loopback(urlsplit(f"//{host}").hostname)
    except ValueError:
        at_home = False
    if at_home and request.headers.get("Origin") in (None, f"http://{host}"):
        return None
    return problem(403, "This server answers only requests that come from and name this machine.")
