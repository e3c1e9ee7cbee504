"""What a look at one channel can find."""

from typing import Literal, NamedTuple


class Symptom(NamedTuple):
    """`name` goes into the evidence. `words` complete "The sensor for ..."."""

    name: str
    words: str


# False if the channel looks right, None if there is no telling.
Verdict = Symptom | Literal[False] | None
