"""Text from a plugin, a site or a file, with nothing in it that commands a terminal or a page."""

import re

# These turn the text until they are closed: overrides, embeddings, isolates and some obsolete kin.
_TURNS = "\u202a-\u202e\u2066-\u206f\ufff9-\ufffb"
# Each of these acts as one invisible letter of its direction, and turns nothing else.
_MARKS = "\u061c\u200e\u200f"
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029]")
_DIRECTION = re.compile(f"[{_TURNS}{_MARKS}]")
_LOOSE_TURN = re.compile(f"([\u2066-\u2068][^{_TURNS}\n]*\u2069)|[{_TURNS}]")
_RIGHT_TO_LEFT = re.compile(
    "[\u0590-\u061b\u061d-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
    "\U00010800-\U00010fff\U0001e800-\U0001efff]"
)
_RAW_IN_JSON = re.compile(f"[\x7f-\x9f\u2028\u2029{_TURNS}{_MARKS}]")


def harmless(text: str) -> str:
    """Control codes but tab and newline become spaces, and nothing turns the text that follows.

    Joiners stay, since Persian and Indic spelling needs them. Right-to-left text also keeps its
    marks and closed isolates, which put its numbers and Latin words in order.
    """
    if text.isprintable():
        return text
    text = _CONTROL.sub(" ", text.encode(errors="replace").decode())
    if _RIGHT_TO_LEFT.search(text):
        return _LOOSE_TURN.sub(lambda found: found[1] or "", text)
    return _DIRECTION.sub("", text)


def isolated(text: str) -> str:
    """Harmless, and if it runs from right to left, laid out apart from its neighbours."""
    text = harmless(text)
    return f"\u2068{text}\u2069" if not text.isascii() and _RIGHT_TO_LEFT.search(text) else text


def escaped(json: str) -> str:
    """The same JSON, with the control and direction characters that it may hold raw spelt out."""
    if json.isascii() and "\x7f" not in json:
        return json
    return _RAW_IN_JSON.sub(lambda found: f"\\u{ord(found[0]):04x}", json)
