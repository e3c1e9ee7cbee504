"""Reading a log's times."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import pairwise

from sunwarden.errors import InputError
from sunwarden.logs import dates, units
from sunwarden.logs.layout import SAMPLED_ROWS
from sunwarden.logs.table import Table, fold
from sunwarden.logs.timecolumns import NUMERIC, kind_of, locate
from sunwarden.pv.units import DAY_S, HOUR_S

# Patterns of a header and of its cells: AM or PM, then the zone.
_SUFFIXES = (
    (".*", "[ap]m"),
    ("tz|zone|time_?zone|(utc_)?offset", r"z|utc|gmt|ces?t|(utc|gmt)?[+-]\d\d:?\d\d"),
)
_PLAIN_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]?\d)(?::([0-5]?\d))?")


class UnknownOrder(InputError):
    """Dates that could have the day or the month first."""


class Times:
    """Reads a row's time as seconds since 1970, and says whether they are UTC or local."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.indices = locate(table)
        self._packed_digits = self._find_packing()
        below = [row[n] for row in table.subheaders for n in self.indices if n < len(row)]
        self.heading = " ".join([*(table.header[n] for n in self.indices), *below])[:1000]
        self.suffixes = self._locate_suffixes()
        self._epoch_unit = 0.0
        self._day_text, self._day_s = "", 0
        self.order = table.options.date_order or ""
        self._last_day: int | None = None
        self.yearless = self._find_yearless()
        self.has_clock = False

    def text(self, row: list[str]) -> str:
        text = self._joined(row)
        for index in self.suffixes:
            text += f" {row[index]}"
        return text

    def _joined(self, row: list[str]) -> str:
        if len(self.indices) == 1:
            return row[self.indices[0]]
        day, clock = row[self.indices[0]].strip(), row[self.indices[1]].strip()
        # The date may have a time of its own, such as the midnight that a spreadsheet gives it.
        if ":" in day:
            day = re.sub(r"[ T]\d?\d:\d\d[\d:.]*( ?[AaPp][Mm])?$", "", day)
        if len(day) == 6 and day.isdigit():
            if not self._table.options.date_order:
                raise self._table.error(
                    f"there is no telling whether {day!r} puts the year or the day first; say "
                    "which with --date-order ymd or --date-order dmy"
                )
            day = "-".join(re.findall("..", day))
        if self._packed_digits and clock.isdigit():
            clock = ":".join(re.findall("..", clock.zfill(self._packed_digits)))
        return f"{day} {clock}" if day and ":" in clock else f"?{day}{clock}"

    def read(self, text: str) -> tuple[float, bool]:
        """Raises `ValueError` if this is no time."""
        looks_iso = len(text) >= 19 and text[4] == "-" and text[13] == ":"
        if looks_iso and "1900" < text < "22":
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                pass
            else:
                self.has_clock = True
                if moment.tzinfo:
                    return moment.timestamp(), True
                return (moment - dates.EPOCH) / timedelta(seconds=1), False
        # Most rows have the date of the row before, and a plain time of day.
        before, _, clock = text.rpartition(" ")
        plain_s = _plain_clock(clock) if len(clock) < 9 else None
        if plain_s is not None and before == self._day_text != "":
            return self._day_s + plain_s, False
        if NUMERIC.fullmatch(text) and not re.fullmatch(r"20\d{10}(\d\d)?", text.strip()):
            return self._read_number(float(text.replace(",", ".")))
        day_text, seconds, offset = dates.split(text)
        self.has_clock |= ":" in text or seconds > 0
        day = None if text[:1] == "?" else self._read_day(day_text)
        if day is None:
            raise ValueError
        if plain_s == seconds and offset is None:
            self._day_text, self._day_s = before, day * DAY_S
        return day * DAY_S + seconds - (offset or 0), offset is not None

    def _read_day(self, text: str) -> int | None:
        year = self._table.options.year
        if self.yearless and dates.lacks_year(text):
            if year is None:
                raise self._table.error(
                    f"the year is missing from dates such as {text!r}; give that of the first row, "
                    f"as in --year {datetime.now(UTC).year}"
                )
            return self._read_yearless(text, year)
        if not self.order and _needs_order(text):
            self.order = self._find_order()
        return dates.day_number(text, self.order or "dmy")

    def _read_yearless(self, text: str, first_year: int) -> int | None:
        """In the year that puts it nearest to the row before."""
        if not self.order and not re.search("[a-z]{3}", text):
            self.order = self._find_order(f" {first_year}")
        last, order = self._last_day, "mdy" if self.order in ("mdy", "ymd") else "dmy"
        year = first_year if last is None else (dates.EPOCH + timedelta(last)).year
        years = (year,) if last is None else (year, year + 1, year - 1)
        days = [day for y in years if (day := dates.day_number(f"{text} {y}", order)) is not None]
        day = min(days, key=lambda day: abs(day - (last or 0)), default=None)
        self._last_day = last if day is None else day
        return day

    def _find_yearless(self) -> bool:
        """Whether most dates have no year. A few such are damaged rows."""
        width, lacking = len(self._table.header), []
        for row in self._table.first_rows[:SAMPLED_ROWS]:
            with suppress(ValueError):
                lacking.append(dates.lacks_year(dates.split(self.text(row + [""] * width))[0]))
        return sum(lacking) > len(lacking) / 2

    def _find_packing(self) -> int:
        """How many digits a time of day has that is written as 93000 or 0930, else 0."""
        index = self.indices[-1]
        digits = "".join(cell.strip() for cell in self._table.first_cells(index))
        if len(self.indices) < 2 or not digits.isdigit():
            return 0
        with self._table.survey() as rows:
            longer = any(len(cell := row[index].strip()) > 4 and cell.isdigit() for row in rows)
        return 6 if longer else 4

    def _read_number(self, value: float) -> tuple[float, bool]:
        # A clock that resets counts from zero again, in the unit that it had.
        if self._epoch_unit and value < dates.FIRST_UNIX_S * self._epoch_unit:
            return value / self._epoch_unit, True
        found = dates.from_number(value)
        if found is None:
            raise ValueError
        seconds, is_utc = found
        if is_utc:
            self._epoch_unit = round(value / seconds)
        # Whole numbers as small as a spreadsheet's days may as well be seconds since midnight.
        self.has_clock |= is_utc or not value.is_integer()
        return found

    def _locate_suffixes(self) -> list[int]:
        """Columns that hold the rest of the time: AM or PM, then the zone."""
        table, found = self._table, []
        rows = [row for row in table.first_rows[:SAMPLED_ROWS] if len(row) >= len(table.header)]
        if not rows or ":" not in self._joined(rows[0]):
            return []
        for header_pattern, cell_pattern in _SUFFIXES[: 1 if table.options.timezone else 2]:
            found += [
                n
                for n, header in enumerate(table.header)
                if re.fullmatch(header_pattern, units.split(header)[0])
                and all(re.fullmatch(cell_pattern, fold(row[n])) for row in rows)
                and kind_of(f"{self._joined(rows[0])} {rows[0][n]}")
            ][:1]
        return found

    def _find_order(self, year: str = "") -> str:
        """By the header, by a day above 12, or by which reading lets one day follow another."""
        for order in dates.ORDERS:
            if re.search(r"\W".join(f"{letter}{{1,4}}" for letter in order), fold(self.heading)):
                return order
        table = self._table
        texts, orders = self._survey_dates(year)
        if not texts:
            return "dmy"
        readings = {o: [dates.day_number(text, o) or 0 for text in texts] for o in dates.ORDERS}
        adjacent = {
            o: sum(abs(b - a) == 1 for a, b in pairwise(days)) for o, days in readings.items()
        }
        if best := max(adjacent.values()):
            orders = [o for o in dates.ORDERS if adjacent[o] == best and all(readings[o])] or orders
        elif orders and all(readings["ymd"]) and not re.match(r"\d{4}", texts[0]):
            table.note(f"{texts[0]!r} was read with the year last; if not, use --date-order ymd")
        dotted = re.match(r"\d+\.", texts[0])  # Nobody writes the month first with points.
        if orders == ["dmy", "mdy"] and (dotted or readings["dmy"] == readings["mdy"]):
            return "dmy"
        if len(orders) == 1:
            return orders[0]
        refusal = table.error(
            f"there is no telling whether {texts[0].removesuffix(year)!r} puts the day or the "
            "month first; say which with --date-order dmy or --date-order mdy"
        )
        raise UnknownOrder(refusal)

    def _survey_dates(self, year: str) -> tuple[list[str], list[str]]:
        """The file's dates, until they have ruled an order out, and the orders that are left."""
        texts, orders = list[str](), ["dmy", "mdy"]
        with self._table.survey() as rows:
            for row in rows:
                try:
                    text = dates.split(self.text(row))[0] + year
                except ValueError:
                    continue
                valid = [order for order in dates.ORDERS if dates.day_number(text, order)]
                if valid and texts[-1:] != [text]:
                    texts.append(text)
                    orders = [order for order in orders if order in valid]
                    if len(orders) < 2 and len(texts) > 2:
                        break
        return texts, orders


def _needs_order(day: str) -> bool:
    """Whether a date is three numbers, with neither a year of four digits first nor a name."""
    return not re.match(r"\d{4}|.*[a-z]{3}", day) and bool(re.search(r"\d\D+\d+\D+\d", day))


@lru_cache(maxsize=2048)
def _plain_clock(text: str) -> float | None:
    found = _PLAIN_CLOCK.fullmatch(text)
    return found and int(found[1]) * HOUR_S + int(found[2]) * 60 + int(found[3] or 0)
