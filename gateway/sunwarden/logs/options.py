"""What a user can say about a file that the file does not say itself."""

from dataclasses import dataclass, field

SKIP_HINT = " (--skip-bad-rows leaves such rows out)"


@dataclass(frozen=True)
class Options:
    """Each field is the command-line option of the same name."""

    column: dict[str, str] = field(default_factory=dict)
    unit: dict[str, str] = field(default_factory=dict)
    where: dict[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    year: int | None = None
    sheet: str | None = None
