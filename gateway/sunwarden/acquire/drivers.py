"""From `[[sensor]]` and `[[output]]` tables to drivers."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

from sunwarden.acquire.boundary import values
from sunwarden.acquire.boundary.calls import Failure, attempt, hide, is_deliberate, secrets_in
from sunwarden.acquire.registry import Registry, gives_way
from sunwarden.config import Config, convert
from sunwarden.errors import InputError, suggestion
from sunwarden.sdk import Context, Positive, Sensor, SensorError, Settings

Kind = Literal["sensor", "output"]
T = TypeVar("T")
# A driver's name is the subject of events, for which a collector allows 300 characters.
MOST_NAME_BYTES, MOST_NAME_BRACKETS = 290, 4


class _Common(Settings, frozen=True):
    """The keys that belong to the gateway rather than to the driver."""

    driver: str
    name: str | None = None
    timeout_s: Positive = 10.0


@dataclass
class Plan:
    """How to make one driver, as often as that is needed."""

    name: str
    driver: str
    timeout_s: float
    table: dict[str, Any]
    place: tuple[Kind, int]
    source: str
    registry: Registry
    context: Context
    folder: Path = field(default_factory=Path)

    def __post_init__(self) -> None:
        self._secrets = tuple(secrets_in(self.table))

    def attempt(self, call: Callable[[], T]) -> T | Failure:
        """Run some of the driver's code. A failure holds no secret of its table."""
        result = attempt(call, self._secrets)
        if isinstance(result, Failure):
            self.registry.bugs.note(self.name, result)
        return result

    def _known(self) -> dict[str, Any]:
        return self.registry.sensors if self.place[0] == "sensor" else self.registry.outputs

    def build(self, *, retry: bool = True) -> Any:
        """Raises `InputError` for a mistake in the table, anything else for a broken plugin."""
        if retry and self.registry.broken and (self.driver not in self._known() or self._rivals()):
            self.registry.retry()
        kind = self._known().get(self.driver)
        if kind is None:
            hint = suggestion(self.driver, list(self._known()))
            # Unless it looks like a slip of the pen, any broken plugin may be the one that has it.
            others = [] if "did you mean" in hint else list(self.registry.broken)
            if suspects := self._suspects() or others:
                raise self._unloaded(suspects[0])
            for name, slip in list(self.registry.warnings.items()):
                hint += f"\nthe plugin {name}: {slip}"
            raise InputError(f"{self._where}: unknown driver {self.driver!r}{hint}")
        try:
            return self._make(kind)
        except InputError:
            if rivals := self._rivals():
                raise self._unloaded(rivals[0]) from None
            raise

    @property
    def _where(self) -> str:
        return f"{self.source}: {self.place[0]} {self.place[1] + 1}"

    def _suspects(self) -> list[str]:
        """A plugin that cannot load cannot say which drivers it has, so go by its name."""
        return [n for n in list(self.registry.broken) if n in self.driver or self.driver in n]

    def _rivals(self) -> list[str]:
        """Broken plugins that the table may be meant for, though a built-in has its name."""
        return self._suspects() if gives_way(self.driver, self._known()[self.driver]) else []

    def _unloaded(self, name: str) -> SensorError:
        return SensorError(f"the plugin {name} cannot be loaded: {self.registry.broken.get(name)}")

    def _make(self, kind: Any) -> Any:
        described = kind.settings_type()
        if described is Settings and self.table:
            raise InputError(
                f"{self._where}: unknown key {next(iter(self.table))!r}; {self.driver} has no "
                f"settings (a driver names its own as {self.place[0].title()}[ItsSettings])"
            )
        try:
            settings = convert(self.table, described, self.source, self.place, folder=self.folder)
        except InputError as refusal:
            cause = refusal.__cause__
            if cause is None or _refuses(cause, kind, described):
                raise
            raise cause from None
        try:
            return kind(settings, self.context)
        except ValueError as error:
            if not _refuses(error, kind, described):
                raise
            raise InputError(f"{self._where} ({self.driver}): {error}") from None

    def claims(self) -> list[str]:
        """The channels that it says it gives, or an `InputError` for a mistake in its table."""
        driver = self.attempt(partial(self.build, retry=False))
        if isinstance(driver, Failure):
            if type(driver.error) is InputError:
                raise InputError(hide(str(driver.error), self._secrets))
            return []  # Its worker meets the same error, and reports it as a fault.
        names = self.attempt(
            lambda: values.channels(driver.channels()) if isinstance(driver, Sensor) else []
        )
        if isinstance(names, Failure):
            self.registry.warnings[self.name] = f"its channels are not known: {names.reason}"
            return []
        return names


def plan(
    config: Config, kind: Kind, registry: Registry, context: Context, source: str
) -> list[Plan]:
    """Validate every table of one kind. A broken plugin is no error here: it is a fault later."""
    plans: list[Plan] = []
    folder = Path(source).absolute().parent
    for index, table in enumerate(config.sensor if kind == "sensor" else config.output):
        place = kind, index
        ours = {key: value for key, value in table.items() if key in _Common.__struct_fields__}
        theirs = {key: value for key, value in table.items() if key not in ours}
        common = convert(ours, _Common, source, place)
        driver, timeout_s = common.driver, common.timeout_s
        name = common.name or _default_name(driver, theirs)
        name = values.text(name, MOST_NAME_BYTES, MOST_NAME_BRACKETS)
        timed = replace(context, timeout_s=timeout_s)
        plans.append(Plan(name, driver, timeout_s, theirs, place, source, registry, timed, folder))
    repeats = Counter(each.name for each in plans)
    problems: list[str] = []
    owners: dict[str, str] = {}
    for each in plans:
        if repeats[each.name] > 1:
            each.name += f" #{each.place[1] + 1}"
        try:
            for channel in each.claims():
                if (owner := owners.setdefault(channel, each.name)) != each.name:
                    problems.append(f"{source}: {owner} and {each.name} both give {channel}")
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    return plans


def _refuses(error: BaseException, *kinds: type) -> bool:
    """Whether a driver means to refuse its table, rather than has tripped over something.

    A `TypeError` gets here only from a `__post_init__`, where msgspec allows it as a refusal.
    """
    return type(error) in (ValueError, TypeError) and is_deliberate(error, *kinds)


def _default_name(driver: str, table: dict[str, Any]) -> str:
    parts = [str(table[key]) for key in ("id", "port", "pin") if key in table]
    if isinstance(table.get("address"), int):
        parts.append(f"0x{table['address']:02x}")
    return " ".join([driver, *parts])
