"""Who may read the console, and who may command through it."""

import hmac
import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

from aiohttp import web

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _hostname(authority: str) -> str:
    try:
        return urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""


@dataclass(frozen=True)
class Guard:
    token: str
    loopback: bool
    """Whether the server listens on loopback alone."""

    def check_reader(self, request: web.Request) -> None:
        """Without the token, only a loopback name may read: another site can point its own name at us."""
        if not (self.loopback and is_loopback(_hostname(request.host))):
            self._check_token(request)

    def check_commander(self, request: web.Request) -> None:
        if request.headers.get("Origin") not in (f"http://{request.host}", f"https://{request.host}"):
            raise web.HTTPForbidden(text="Commands are taken only from the console's own page.")
        self._check_token(request)

    def _check_token(self, request: web.Request) -> None:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if not hmac.compare_digest(given, f"Bearer {self.token}".encode()):
            raise web.HTTPForbidden(
                text="This needs the console's token: open its address ending in #token=..."
            )
