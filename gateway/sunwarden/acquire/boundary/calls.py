"""Calling a plugin, so that whatever it raises, and however long it takes, is only a `Failure`."""

import re
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from opcode import opmap
from pathlib import Path
from types import FrameType, TracebackType
from typing import Any, NamedTuple, TypeVar

from sunwarden.acquire.boundary import values
from sunwarden.errors import InputError, describe
from sunwarden.sdk import SensorError

T = TypeVar("T")

# Long enough to import a large library on a slow Pi, and well within systemd's patience.
LIMIT_S = 20.0
MOST_FRAMES, MOST_TRACEBACK_BYTES, MOST_BUGS = 20, 8000, 200

_GATEWAY = f"{Path(__file__).parents[1]}/"
_SECRET_KEY = re.compile(
    r"passw|passphrase|secret|token|credential|psk|(api|access|auth|bind|encryption|private)_?key",
    re.IGNORECASE,
)
_IN_URL = re.compile(r"(?<=://)[^\s/]{1,500}(?=@)|(?<=\?)[\w.-]{1,100}=[^\s'\"]*")


class Hung(BaseException):
    """Raised within a call that has had its time. `except Exception` does not hold it."""


class Failure(NamedTuple):
    """`reason` is one line that can be stored. Looking into `error` may run the plugin's code."""

    reason: str
    error: BaseException
    secrets: tuple[str, ...] = ()

    @classmethod
    def of(cls, error: BaseException, secrets: tuple[str, ...] = ()) -> "Failure":
        reason = describe(error, lambda words: hide(words, secrets))
        return cls(values.text(reason), error, secrets)

    def traceback(self) -> str:
        """From the plugin's first frame on, with no variable's value."""
        from traceback import format_exception, format_tb

        start = next(iter(_theirs(self.error)), None)
        try:
            lines = format_exception(type(self.error), self.error, start, -MOST_FRAMES)
        except BaseException:
            lines = [*format_tb(start, -MOST_FRAMES), self.reason]
        shown = hide("".join(lines), self.secrets).rstrip()
        return values.text(shown, MOST_TRACEBACK_BYTES, MOST_TRACEBACK_BYTES)


class Bugs:
    """Tracebacks for plugins' authors, once for each place. Any thread may add to them."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self._seen: set[object] = set()
        self._untold: deque[tuple[str, str]] = deque()

    def note(self, name: str, failure: Failure) -> None:
        """Absent hardware and a mistaken configuration are no bugs."""
        kind, frames = type(failure.error), _theirs(failure.error)
        in_plugin = frames or kind is SyntaxError
        if not in_plugin or issubclass(kind, SensorError | OSError | InputError):
            return
        place = name, *((f.tb_frame.f_code.co_filename, f.tb_lineno) for f in frames[-1:])
        if place not in self._seen and len(self._seen) < MOST_BUGS:
            self._seen.add(place)
            self.names.add(name)
            shown = attempt(failure.traceback)
            self._untold.append((name, failure.reason if isinstance(shown, Failure) else shown))

    def take(self) -> Iterator[tuple[str, str]]:
        """Each name and traceback that has not been taken yet."""
        while self._untold:
            yield self._untold.popleft()


class _Alarm:
    """Breaks into the main thread. A timer that does not ring wakes nothing."""

    def __init__(self) -> None:
        self.limit_s, self.rang, self._handling = 0.0, False, False

    def start(self, limit_s: float) -> bool:
        if self.limit_s or not _in_main_thread():
            return False
        if not self._handling:
            signal.signal(signal.SIGALRM, self._ring)
            self._handling = True
        self.limit_s, self.rang = limit_s, False
        # Again and again, in case the plugin's way out hangs too.
        signal.setitimer(signal.ITIMER_REAL, limit_s, min(limit_s, 1.0))
        return True

    def stop(self) -> None:
        self.limit_s = 0.0
        signal.setitimer(signal.ITIMER_REAL, 0)
        if sys.gettrace() is _trace_nothing:
            sys.settrace(None)

    def _ring(self, _number: int, frame: FrameType | None) -> None:
        if not self.limit_s:
            return
        if self.rang:
            # A bare `except:` has caught it. Raise it there too, by tracing, as a debugger would.
            while frame is not None and frame.f_code is not attempt.__code__:
                frame.f_trace, frame = self._raise_at_line, frame.f_back
            sys.settrace(_trace_nothing)
        self.rang = True
        raise Hung(f"no answer within {self.limit_s:g} s")

    def _raise_at_line(self, _frame: FrameType, event: str, _argument: object) -> Any:
        if event == "line":
            raise Hung(f"no answer within {self.limit_s:g} s")
        return self._raise_at_line


def _trace_nothing(*_: object) -> None:
    """Frames are traced only while some function is set for new ones."""


_alarm = _Alarm()


def attempt(
    call: Callable[[], T], secrets: tuple[str, ...] = (), limit_s: float | None = None
) -> T | Failure:
    """Only the main thread is held to `limit_s`. Drivers' threads are replaced when they hang."""
    limit_s, timed = limit_s or LIMIT_S, False
    try:
        try:
            timed = _alarm.start(limit_s)
            result = call()
            if timed and _alarm.rang:
                raise Hung(f"no answer within {limit_s:g} s")
            return result
        except BaseException as error:
            if _is_ctrl_c(error):
                raise
            return Failure.of(error, secrets)
        finally:
            if timed:
                _alarm.stop()
    except Hung as error:  # It rang just as the call ended.
        if timed:
            _alarm.stop()
        return Failure.of(error)


def is_deliberate(error: BaseException, *kinds: type) -> bool:
    """Whether it began at a `raise` statement in sunwarden or in a package of these classes."""
    homes = {base.__module__.partition(".")[0] for kind in kinds for base in kind.__mro__}
    homes = {"sunwarden", *homes} - sys.stdlib_module_names
    return any(_is_at_raise(last) and _package(last) in homes for last in _frames(error)[-1:])


def secrets_in(settings: Any, secret: bool = False) -> Iterator[str]:
    """The texts in a driver's table that stand under a name such as `password` or `token`."""
    if isinstance(settings, Mapping):
        for key, item in settings.items():
            named = bool(_SECRET_KEY.search(key)) and not key.endswith("_file")
            yield from secrets_in(item, secret or named)
    elif isinstance(settings, list):
        for item in settings:
            yield from secrets_in(item, secret)
    elif secret and isinstance(settings, str) and settings:
        yield from {settings, repr(settings)[1:-1], repr(settings.encode())[2:-1]}


def hide(words: str, secrets: Iterable[str] = ()) -> str:
    """Without these secrets, or the user, password and query of any URL."""
    for secret in sorted(secrets, key=len, reverse=True):
        words = words.replace(secret, "***")
    return _IN_URL.sub("***", words)


def _frames(error: BaseException) -> list[TracebackType]:
    frames = []
    with suppress(Exception):
        frame = error.__traceback__
        while frame is not None:
            frames.append(frame)
            frame = frame.tb_next
    return frames


def _package(frame: TracebackType) -> str:
    return str(frame.tb_frame.f_globals.get("__name__")).partition(".")[0]


def _theirs(error: BaseException) -> list[TracebackType]:
    """The frames from the plugin's first on. There are none if the gateway refused its answer."""
    frames = _frames(error)
    for n, frame in enumerate(frames):
        ours = frame.tb_frame.f_code.co_filename.startswith(_GATEWAY)
        if not ours and _package(frame) not in ("importlib", "pluggy", "_frozen_importlib"):
            return frames[n:]
    return []


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _is_ctrl_c(error: BaseException) -> bool:
    """The keyboard's, unlike a plugin's, does not start at a `raise` statement."""
    if type(error) is not KeyboardInterrupt or not _in_main_thread():
        return False
    return not _is_at_raise(_frames(error)[-1])


def _is_at_raise(frame: TracebackType) -> bool:
    return frame.tb_frame.f_code.co_code[frame.tb_lasti] == opmap["RAISE_VARARGS"]
