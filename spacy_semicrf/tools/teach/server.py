"""Calls to the API of a Label Studio server."""

import re
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

TOKEN_VARIABLE = "LABEL_STUDIO_API_KEY"
TIMEOUTS = 10, 300
"""The seconds to wait for a connection, and for a reply."""
RETRY = Retry(
    total=5,
    backoff_factor=0.5,
    status_forcelist=(429, 500, 502, 503, 504),
    # A repeated call may at worst add a prediction twice, and the next round mends that.
    allowed_methods=None,
    raise_on_status=False,
)

_TOKEN_CURE = f"Copy yours from Label Studio's Account & Settings into {TOKEN_VARIABLE}."


class NotFoundError(OSError):
    """The server has no such project, task, prediction or page."""


class Server:
    """A ConnectionError from it may pass. Another OSError will not.

    token: a legacy token, or a personal one, which is a JWT that buys short-lived ones.
    """

    def __init__(self, url: str, token: str) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
            raise ValueError(
                "URL must be Label Studio's address, such as http://localhost:8080, with no name "
                "or password in it."
            )
        # The address may have been copied from a project's page.
        path = re.sub(r"/projects(/.*)?$", "", parts.path).rstrip("/")
        self.url, self._token = f"{parts.scheme}://{parts.netloc}{path}", token.strip()
        if not re.fullmatch(r"[\w.~+/=-]+", self._token, re.ASCII):
            raise ValueError(f"The environment holds no token. {_TOKEN_CURE}")
        self._is_personal = self._token.count(".") == 2
        self._access: str | None = None
        self._session = requests.Session()
        self._session.mount(f"{parts.scheme}://", HTTPAdapter(max_retries=RETRY))
        # As a header of the session, the token would give way to any entry in ~/.netrc.
        self._session.auth = self._sign

    def call(self, method: str, path: str, body: Any = None, **query: Any) -> Any:
        """Send `body` as JSON, and return the object that the server answers with."""
        reply = self._send(method, path, body, query)
        if reply.status_code == 401 and self._is_personal:
            self._access = None
            reply = self._send("POST", "token/refresh/", {"refresh": self._token}, {})
            if reply.ok:
                self._access = self._content(reply)["access"]
                reply = self._send(method, path, body, query)
        return self._content(reply)

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if self._access or not self._is_personal:
            kind = "Bearer" if self._access else "Token"
            request.headers["Authorization"] = f"{kind} {self._access or self._token}"
        return request

    def _send(self, method: str, path: str, body: Any, query: Any) -> requests.Response:
        url = f"{self.url}/api/{path}"
        try:
            # A redirect could take the token to another host.
            return self._session.request(
                method, url, query, json=body, timeout=TIMEOUTS, allow_redirects=False
            )
        except requests.exceptions.SSLError:
            raise ConnectionError(
                f"No secure connection to {self.url} can be made. Check the https in URL, or name "
                "the server's certificate authority in REQUESTS_CA_BUNDLE."
            ) from None
        except requests.RequestException:
            raise ConnectionError(
                f"{self.url} does not answer. Check the address, and that Label Studio is running."
            ) from None

    def _content(self, reply: requests.Response) -> Any:
        status, request = reply.status_code, reply.request
        answer = f"{self.url} answers {status} to {request.method} {urlsplit(reply.url).path}"
        if status in RETRY.status_forcelist:
            raise ConnectionError(f"{answer}. See the server's log.")
        if reply.is_redirect:
            place = self._hidden(reply.headers["Location"].partition("?")[0])
            raise OSError(f"{answer}, and points to {place}. Give the server's own address.")
        content: Any = {} if status == 204 else None
        with suppress(ValueError):
            content = reply.json()
        if not isinstance(content, dict):
            raise OSError(f"{answer}, and not as Label Studio does. Check the address.")
        if reply.ok:
            return content
        reason = self._hidden(
            str(content.get("validation_errors") or content.get("detail", content))
        )
        if status in (401, 403):
            raise PermissionError(f"{self.url} refuses the token ({reason}). {_TOKEN_CURE}")
        raise (NotFoundError if status == 404 else ValueError)(f"{answer}: {reason}")

    def _hidden(self, words: str) -> str:
        """The server's words, cut short and without any token that they quote."""
        for secret in filter(None, (self._token, self._access)):
            words = words.replace(secret, "...")
        return words[:200].rstrip(".")
