"""The first promise: nothing in surface.txt may vanish, and whatever is offered stands in it."""

import pkgutil

import pytest

from tests.formats import surface


@pytest.fixture(scope="module")
def current():
    return surface.current()


def split(parameters):
    """Those that may be given by position, and all of them."""
    words = [word for word in parameters.strip("()").split(", ") if word not in ("", "/")]
    stars = [n for n, word in enumerate(words) if word.startswith("*")]
    return words[: stars[0]] if stars else words, set(words) - {"*"}


def takes_every_call(new, old):
    (new_order, new_words), (old_order, old_words) = split(new), split(old)
    same_order = [word.rstrip("=") for word in new_order[: len(old_order)]] == [
        word.rstrip("=") for word in old_order
    ]
    all_kept = all(word in new_words or f"{word}=" in new_words for word in old_words)
    rest_optional = all(word.endswith("=") or word[0] == "*" for word in new_words - old_words)
    return same_order and all_kept and rest_optional


def still_works(line):
    kind, _, rest = line.partition(" ")
    if kind != "python":
        return False
    path, bracket, parameters = rest.partition("(")
    try:
        value = pkgutil.resolve_name(path)
    except (ImportError, AttributeError):
        return False
    return not bracket or takes_every_call(surface.parameters_of(value), parameters)


def test_nothing_recorded_has_vanished(current):
    assert [line for line in sorted(surface.recorded() - current) if not still_works(line)] == []


def test_all_that_is_offered_is_recorded(current):
    assert current - surface.recorded() == set(), "run `python -m tests.formats.surface`"


@pytest.mark.parametrize(
    ("line", "works"),
    [
        ("python sunwarden.config:convert(table, kind, source)", True),
        ("python sunwarden.config:convert(table, kind, source, place)", True),
        ("python sunwarden.config:convert(kind, table, source)", False),
        ("python sunwarden.config:convert(table, kind)", False),
        ("python sunwarden.config:convert(table, kind, source=)", False),
        ("python sunwarden.config:convert(table, kind, source, *, gone=)", False),
        ("python sunwarden.config:gone", False),
        ("python sunwarden.gone", False),
        ("flag run --gone", False),
    ],
)
def test_a_break_is_told_from_an_addition(line, works):
    assert still_works(line) is works
