"""Coordinates and directions: `37°46'N`, `3,78 W`, `30°`, `south-west`."""

import re

from sunwarden.commission.answers.quantities import plain, tidy

_PART = r"(\d+(?:[.,]\d+)?|[.,]\d+)"
# Degrees, minutes and seconds. Each has its mark, or is parted from the next by a space or a colon.
_SEXAGESIMAL = re.compile(
    rf"{_PART}(?: ?(?:°|\*|d|degs?|degrees?) ?|[ :]|$)"
    rf"(?:{_PART}(?: ?(?:'|m|mins?|minutes?) ?|[ :]|$)"
    rf"(?:{_PART} ?(?:\"|''|s|secs?|seconds?)?)?)?"
)
_SIDE = r"north|south|east|west|[nsewo]"
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_BEARINGS = {point: 22.5 * n for n, point in enumerate(_POINTS.split())}
# How far a bearing may be from the compass point that is given with it: just over one point.
_MOST_OFF_POINT = 23
_NAMED_TILTS = {"flat": 0.0, "horizontal": 0.0, "vertical": 90.0, "upright": 90.0}


def latitude(text: str) -> float:
    return _within(_coordinate(tidy(text), "ns", "37.77 or 37°46'N"), -90, 90)


def longitude(text: str) -> float:
    return _within(_coordinate(tidy(text), "ew", "-3.78 or 3°47'W"), -180, 180)


def tilt(text: str) -> float:
    text = tidy(text)
    return _NAMED_TILTS[text] if text in _NAMED_TILTS else _within(_degrees(text, "30"), 0, 90)


def azimuth(text: str) -> float:
    text = re.sub(r"^(?:(?:facing|due|true) )+|[ -]facing$", "", tidy(text))
    if (point := _point(text)) is not None:
        return point
    # As surveyors write it, S 20° W, or as people say it, 20° west of south.
    turned = re.fullmatch(
        r"(?P<pole>north|south|[ns]) ?(?P<by>\d.*?) ?(?P<side>east|west|[ew])", text
    ) or re.fullmatch(
        r"(?P<by>\d.*?) ?(?P<side>east|west|[ew]) of (?P<pole>north|south|[ns])", text
    )
    if turned:
        by = _within(_degrees(turned["by"], "S 20° W"), 0, 90)
        clockwise = turned["pole"][0] + turned["side"][0] in ("ne", "sw")
        return (_BEARINGS[turned["pole"][0]] + (by if clockwise else -by)) % 360
    # As a phone's compass shows it: 205° SW.
    both = re.fullmatch(r"([\d.,]+ ?°?) ?([a-z -]+)", text)
    if both and (point := _point(both[2])) is not None:
        value = _within(_degrees(both[1].strip(), "180"), 0, 360)
        if abs((value - point + 180) % 360 - 180) > _MOST_OFF_POINT:
            raise ValueError("its number and its compass point disagree: north is 0 and south 180")
        return value
    value = _degrees(text, "180, or a compass point such as south or SW")
    if value < 0:
        raise ValueError("it must be from 0 to 360: north is 0, east 90, south 180 and west 270")
    return _within(value, 0, 360)


def _point(text: str) -> float | None:
    letters = re.sub("north|south|east|west", lambda word: word[0][0], text)
    return _BEARINGS.get(re.sub(r"[ .-]", "", letters))


def _coordinate(text: str, sides: str, example: str) -> float:
    """`sides` is the initial of the positive hemisphere, then of the negative."""
    if (value := plain(text)) is not None:
        return value
    found = re.fullmatch(rf"(?P<side>{_SIDE})\.? ?(?P<rest>[-+]?\d.*)", text) or re.fullmatch(
        rf"(?P<rest>.*(?:[^a-z ]|[a-z](?= )|\d[dms])) ?(?P<side>{_SIDE})\.?", text
    )
    if not found:
        return _degrees(text, example)
    side, rest = found["side"][0], found["rest"].strip()
    named = " or ".join(sides.upper())
    could_be_seconds = text[0] != "s" and re.search(r"m ?[\d.,]+ ?s$", text)
    if side == "s" and could_be_seconds:
        raise ValueError(f"its s could be seconds or south: put {named} first")
    if side == "o" and sides == "ew":
        raise ValueError("O is west in Spanish and east in German: write E or W")
    value = _degrees(rest, example)
    if side not in sides:
        raise ValueError(f"it must be {named}: are latitude and longitude swapped?")
    positive = side == sides[0]
    if rest[0] == ("-" if positive else "+"):
        raise ValueError("its sign and its hemisphere disagree: give only one of them")
    return abs(value) if positive else 0.0 - abs(value)  # Never -0.0.


def _degrees(text: str, example: str) -> float:
    if (value := plain(text)) is not None:
        return value
    found = _SEXAGESIMAL.fullmatch(re.sub(r"^[-+] ?", "", text))
    parts = [part.replace(",", ".") for part in found.groups() if part] if found else []
    if not parts or any("." in part for part in parts[:-1]):
        raise ValueError(f"it must be one angle in degrees, such as {example}")
    if any(float(part) >= 60 for part in parts[1:]):
        raise ValueError("minutes and seconds must be below 60")
    size = sum(float(part) / 60.0**n for n, part in enumerate(parts))
    return 0.0 - size if text.startswith("-") else size


def _within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(f"it must be from {low} to {high} degrees")
    return value
