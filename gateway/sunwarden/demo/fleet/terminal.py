"""What the demo shows: the operator's commands, their output, and the messages that arrive."""

import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from textwrap import fill, indent

from sunwarden.demo.fleet.inbox import Received
from sunwarden.demo.narrator import WIDTH, Voice
from sunwarden.fleet.trips import Plan


class Failure(Exception):
    """The story cannot go on, or has not gone as it should."""


@dataclass
class Terminal(Voice):
    _folder: Path

    def show(self, *arguments: str) -> None:
        self._say(f"$ sunwarden {shlex.join(arguments)}")

    def run(self, *arguments: str) -> None:
        self.show(*arguments)
        done = subprocess.run(
            [sys.executable, "-m", "sunwarden", *arguments],
            cwd=self._folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._say(indent(done.stdout.rstrip(), "  "))
        if done.returncode:
            raise Failure(f"`sunwarden {arguments[0]}` FAILED.")

    def line(self, text: str, lead: str = "  ", margin: str = "    ") -> None:
        wrapped = fill(
            text, WIDTH, initial_indent=lead, subsequent_indent=margin, break_on_hyphens=False
        )
        self._say(wrapped or lead.rstrip())

    def message(self, received: Received) -> None:
        self.line(received.title, "  ,- ", "  |  ")
        for text in received.message.splitlines():
            self.line(text, "  |  ", "  |  ")
        self._say("  '-")

    def plan(self, plan: Plan) -> None:
        """The gist of the page of visits."""
        for number, trip in enumerate(plan.trips, 1):
            stops = (s.site["site"] + (f" ({s.km:.0f} km on)" if s.km else "") for s in trip)
            self.line(f"Trip {number}: {', '.join(stops)}")
        self.line(f"Tools: {', '.join(plan.tools)}")
        self.line(f"Parts: {', '.join(f'{part} ({n})' for part, n in plan.parts.items())}")
