"""Controllers, chemistries and time zones, by the names that people know them by."""

import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from sunwarden.commission.answers.quantities import tidy
from sunwarden.commission.meridian import seasonal_offsets_h
from sunwarden.errors import suggestion

# Patterns for an answer with only its letters and digits left.
_CONTROLLERS = {
    "mppt": "mppt|maximumpowerpointtrack(?:er|ing)",
    "pwm-shunt": "(?:pwm)?shunt|shuntpwm",
    # Nearly every controller that is sold as PWM is of the series kind.
    "pwm-series": "pwm|(?:pwm)?series|seriespwm|pulsewidthmodulation",
}
_CHEMISTRIES = {
    "lead-acid": "(?:lead|acid|pb|agm|gel|flooded|wet|cell|sealed|tubular|carbon|calcium"
    "|fla|sla|vrla|smf|efb|opz[sv]|absor(?:bed|bent)glassmat)+",
    "lifepo4": "(?:li|lithium)?(?:ion)?(?:life(?:y?p[o0]4?)?|lfp|(?:iron|ferro)(?:phosphate)?)+",
    "li-ion": "li?ion|(?:li|lithium)(?:ion|po|poly|polymer)+"
    "|(?:li|lithium)?(?:ion)?(?:nmc|ncm|nca|lco|lmo)",
    "": "none|no|nothing|na",
}
_FILLER = re.compile("battery|batteries|deepcycle|charge|controller|regulator|type")


def controller(text: str) -> str:
    if (found := _match(text, _CONTROLLERS)) is None:
        raise ValueError("it must be pwm-series, pwm-shunt or mppt")
    return found


def chemistry(text: str) -> str:
    """Empty if there is no battery."""
    if (found := _match(text, _CHEMISTRIES)) is not None:
        return found
    if _match(text, {"lithium": "li|lithium"}):
        likelier = "lifepo4, which most 12.8, 25.6 and 51.2 V batteries are"
        raise ValueError(f"it could be {likelier}, or li-ion")
    raise ValueError("it must be lead-acid (flooded, AGM or gel), lifepo4, li-ion or none")


def or_none(text: str) -> str:
    return "" if tidy(text) == "none" else text.strip()


def broker(text: str) -> str:
    return "" if tidy(text) in ("no", "n/a", "-") else or_none(text)


def timezone(text: str) -> str:
    """From a zone's name in any case, its city alone, or whole hours from UTC."""
    try:
        return ZoneInfo(text).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        wanted = re.sub(" ?/ ?", "/", tidy(text))
    if offset := re.fullmatch(r"(?:utc|gmt)? ?([-+]) ?(\d\d?)(?:[:.,]?(\d\d?))?", wanted):
        hours = int(offset[1] + offset[2])
        if int(offset[3] or 0) or not -12 <= hours <= 14:
            raise ValueError("no zone is named by that offset: give one such as Asia/Kolkata")
        # The signs of these zones are those of POSIX, and so reversed.
        return f"Etc/GMT{-hours:+d}" if hours else "UTC"
    zones, wanted = sorted(available_timezones()), wanted.replace(" ", "_")
    named = [zone for zone in zones if zone.lower() == wanted]
    named = named or [zone for zone in zones if zone.lower().endswith(f"/{wanted}")]
    if len({seasonal_offsets_h(zone) for zone in named}) > 1:
        raise ValueError(f"it could be {' or '.join(named)}")
    if not named:
        hint = suggestion(wanted, zones) if "/" in wanted else ""
        raise ValueError(f"it is not a zone name such as Africa/Lusaka{hint}")
    return named[0]


def _match(text: str, patterns: dict[str, str]) -> str | None:
    word = _FILLER.sub("", "".join(filter(str.isalnum, tidy(text))))
    return next((name for name, pattern in patterns.items() if re.fullmatch(pattern, word)), None)
