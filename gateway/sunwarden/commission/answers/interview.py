"""Getting every answer: from its flag, by asking, or by default."""

from collections.abc import Callable, Mapping
from typing import Any

from sunwarden.commission import meridian
from sunwarden.commission.answers import conflicts, quantities
from sunwarden.commission.answers.questions import QUESTIONS, Question
from sunwarden.errors import InputError

# Puts a question with a default, if it has one, and returns what was typed.
Ask = Callable[[Question, str | None], str]
_BY_KEY = {question.key: question for question in QUESTIONS}


class Interview:
    """Each answer is checked as it comes: on a roof, one slip should not mean starting again.

    With no `ask`, what is wrong is refused. `attended` is whether a person gives the answers,
    who can be asked to confirm one.
    """

    def __init__(self, ask: Ask | None, say: Callable[[str], None], attended: bool) -> None:
        self._ask, self._say, self._attended = ask, say, attended
        self._answers: dict[str, Any] = {}
        # The answers that are being asked for again, as they were.
        self._doubted: dict[str, Any] = {}
        self._defaulted: set[str] = set()
        self._place_judged: tuple[float, str] | None = None

    def hold(self, flags: Mapping[str, Any]) -> dict[str, Any]:
        """`flags` has `None` for what was not given. What is no question is passed through."""
        self._answers = {key: value for key, value in flags.items() if key not in _BY_KEY}
        for question in QUESTIONS:
            if flags[question.key] is not None and self._applies(question):
                self._answers[question.key] = self._from_flag(question, flags[question.key])
        while True:
            self._check_conflicts()
            self._check_place()
            due = (q for q in QUESTIONS if q.key not in self._answers and self._applies(q))
            if (following := next(due, None)) is None:
                return self._answers
            self._get(following)

    def _applies(self, question: Question) -> bool:
        return not (question.optional and self._answers.get(question.follows) == "")

    def _from_flag(self, question: Question, text: str) -> Any:
        try:
            return self._read(question, text, by_program=text.replace(".", "").isdigit())
        except ValueError as error:
            raise InputError(f"{question.flag} {text!r}: {error}. Nothing was written.") from None

    def _read(self, question: Question, text: str, by_program: bool) -> Any:
        """Says what it made of anything but a plain value, so that a misreading shows."""
        careful = question.read is quantities.amp_hours and not by_program
        value = quantities.typed_amp_hours(text) if careful else question.read(text)
        if isinstance(value, str):
            restated = value and value.lower() != text.strip().lower()
        else:
            restated = quantities.plain(text) is None
        if restated:
            self._say(f"  {text.strip()} is taken as {question.key} = {_shown(value)}")
        return value

    def _get(self, question: Question) -> None:
        key, default = question.key, question.default
        if key in self._doubted:
            default = _shown(self._doubted[key])
        elif callable(default):
            default = default(self._answers[question.follows])
        offered = None if default is None else str(default)
        if self._ask:
            text, value = self._until_read(self._ask, question, offered)
        elif offered is None:
            raise InputError(f"{question.flag} is needed: {question.text}")
        else:
            text, value = offered, question.read(offered)
        if text != offered:
            self._defaulted.discard(key)
        elif key in self._doubted:
            value = self._doubted[key]  # It was offered rounded.
        else:
            self._defaulted.add(key)
        self._answers[key] = value
        if self._doubted.pop(key, value) != value:
            self._forget_what_followed(key)

    def _until_read(self, ask: Ask, question: Question, offered: str | None) -> tuple[str, Any]:
        while True:
            text = ask(question, offered)
            try:
                return text, self._read(question, text, by_program=not self._attended)
            except ValueError as error:
                self._say(f"  {text!r}: {error}")

    def _forget_what_followed(self, key: str) -> None:
        """Drops the defaults that were derived from it. What was typed, or a flag, stands."""
        for question in QUESTIONS:
            if question.follows == key and question.key in self._defaulted:
                self._answers.pop(question.key, None)
                self._doubted.pop(question.key, None)

    def _check_conflicts(self) -> None:
        while conflict := conflicts.first(self._answers):
            if not self._ask:
                raise InputError(f"{conflict.cause}. Nothing was written.")
            self._say(f"  {conflict.cause}")
            self._doubt(conflict.keys)

    def _check_place(self) -> None:
        if not {"longitude", "timezone"} <= self._answers.keys():
            return
        place = self._answers["longitude"], self._answers["timezone"]
        if place == self._place_judged:
            return
        self._place_judged = place
        if problem := meridian.disagreement(*place, self._answers.get("latitude")):
            self._say(f"Warning: {problem.message}. {problem.remedy}")
            if self._ask and self._attended:
                self._doubt(["longitude", "timezone"])

    def _doubt(self, keys: list[str]) -> None:
        """Ask again. Of several answers some are right, so each becomes its question's default."""
        for key in keys:
            was = self._answers.pop(key)
            if len(keys) > 1:
                self._doubted[key] = was


def _shown(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)
