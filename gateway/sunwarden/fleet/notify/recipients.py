"""Sending through Apprise. A URL holds secrets, so neither it nor Apprise's own words are shown."""

import hashlib
import logging
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from sunwarden.errors import InputError, needs_extra
from sunwarden.sdk.text import harmless

ANSWER_S = 30.0
# Changing either would make every recipient a new one.
KEY_ROUNDS, KEY_DIGITS = 100_000, 20
_KINDS = {"critical": "failure", "warning": "warning", "ok": "success"}


class Message(NamedTuple):
    """`tone` is a severity, or "ok"."""

    title: str
    body: str
    tone: str = "info"


class _Overheard(logging.Handler):
    """Takes the libraries' logs, and keeps only an HTTP status, which could be any sender's."""

    def __init__(self) -> None:
        super().__init__()
        self.status, self.senders = "", set["Recipient"]()

    def emit(self, record: logging.LogRecord) -> None:
        if found := re.search(r"error=([1-5]\d\d)\b", record.getMessage()):
            self.status = found[1]


_overheard = _Overheard()


class Recipient:
    def __init__(self, url: str, number: int) -> None:
        with needs_extra("notify"):
            import apprise
        for name in ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib"):
            logging.getLogger(name).propagate = False
            logging.getLogger(name).addHandler(_overheard)
        asset = apprise.AppriseAsset(
            app_id="sunwarden", app_desc="sunwarden", async_mode=False, image_url_mask=""
        )
        self._apprise, self._url = apprise.Apprise(asset=asset), url
        try:
            service = apprise.Apprise.instantiate(url, asset=asset)
        except Exception:  # Its parsers raise what they will, with the URL in it.
            service = None
        if service is None:
            raise InputError(
                f"--notify: URL number {number} is not one that Apprise can use; see its list of "
                "services for the form"
            )
        # A service that is slow to answer has still taken the message, and would get it again.
        if not re.search("[?&]rto=", url):
            service.socket_read_timeout = max(service.socket_read_timeout, ANSWER_S)
        self._apprise.add(service)
        self.name = f"URL number {number} ({service.service_name})"

    @cache  # noqa: B019 # It is slow on purpose, and recipients last as long as the process.
    def key(self, salt: str) -> str:
        """Its name in the store, which must not give away a short password."""
        digest = hashlib.pbkdf2_hmac("sha256", self._url.encode(), salt.encode(), KEY_ROUNDS)
        return digest.hex()[:KEY_DIGITS]

    def send(self, message: Message) -> str | None:
        """Why it was not delivered, if it was not."""
        _overheard.senders.add(self)
        _overheard.status = ""
        alone = len(_overheard.senders) == 1
        try:
            sent = self._apprise.notify(
                title=harmless(message.title),
                body=harmless(message.body),
                notify_type=_KINDS.get(message.tone, "info"),
                body_format="text",
            )
        except Exception as error:
            return f"Apprise failed with {type(error).__name__}"
        finally:
            _overheard.senders.discard(self)
        if sent:
            return None
        if alone and not _overheard.senders and (status := _overheard.status):
            return f"the service answered {status}"
        return "it is unreachable, slow, or refused it"


def recipients_of(urls: Sequence[str]) -> list[Recipient]:
    return [Recipient(url, number) for number, url in enumerate(dict.fromkeys(urls), 1)]
