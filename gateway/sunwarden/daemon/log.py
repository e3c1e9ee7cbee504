"""Logs go to standard error: readable on a terminal, one JSON object a line under systemd.

There each line also carries its priority, for `journalctl -p`.
"""

import logging
import os
import sys
import traceback
from collections.abc import Mapping
from contextlib import suppress
from functools import partialmethod
from typing import Any

import structlog

from sunwarden.daemon import systemd
from sunwarden.sdk.text import harmless


class _Stderr:
    """A log that cannot be written, as on a full disk, must not stop the gateway."""

    def _write(self, level: str, line: str) -> None:
        with suppress(OSError, ValueError):
            sys.stderr.write(systemd.with_priority(line, level) + "\n")
            sys.stderr.flush()

    debug = partialmethod(_write, "debug")
    msg = info = partialmethod(_write, "info")
    warning = partialmethod(_write, "warning")
    error = partialmethod(_write, "error")
    critical = partialmethod(_write, "critical")


def _crashed(_kind: object, error: BaseException, _trace: object) -> None:
    _Stderr().critical(harmless("".join(traceback.format_exception(error)).rstrip()))


def _defuse(_logger: object, _method: str, event: Mapping[str, Any]) -> dict[str, Any]:
    """Before the colours are added. Whatever is not text is shown by its `repr`."""
    return {key: harmless(item) if isinstance(item, str) else item for key, item in event.items()}


def configure(level: int = logging.INFO) -> None:
    terminal = sys.stderr.isatty()
    render: list[Any] = [
        _defuse,
        structlog.dev.ConsoleRenderer(
            colors=terminal, exception_formatter=structlog.dev.plain_traceback
        ),
    ]
    if not terminal and ("JOURNAL_STREAM" in os.environ or "INVOCATION_ID" in os.environ):
        render = [structlog.processors.JSONRenderer()]
        sys.excepthook = _crashed
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="%Y-%m-%dT%H:%M:%SZ"),
            structlog.processors.format_exc_info,
            *render,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
    )
