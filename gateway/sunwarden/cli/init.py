import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from sunwarden import config
from sunwarden.acquire.registry import Registry
from sunwarden.cli._options import Command, plain_config_option, print_aside, with_options
from sunwarden.cli._sudo import share_with_service
from sunwarden.commission import survey, template
from sunwarden.commission.answers.interview import Interview
from sunwarden.commission.answers.questions import QUESTIONS, Question
from sunwarden.config.schema import Storage
from sunwarden.errors import InputError
from sunwarden.sdk import Buses


def _question_options(command: Command) -> Command:
    options = [click.option(*q.flags, q.key, help=f"{q.text}.") for q in QUESTIONS]
    return with_options(command, options)


@click.command()
@plain_config_option
@_question_options
@click.option("--password-file", type=click.Path(), help="A file that holds the broker's password.")
@click.option("--ca-file", type=click.Path(), help="The broker's CA certificate, if it is private.")
@click.option(
    "--directory", type=click.Path(), default=Storage().directory, help="For the journal."
)
@click.option("--scan", is_flag=True, help="Add the sensors that can be found.")
@click.option("--emulator", is_flag=True, help="Add an emulated home, to try things out.")
@click.option("--force", is_flag=True, help="Replace the file, keeping the old one as .bak.")
def command(config_path: Path, scan: bool, emulator: bool, force: bool, **flags: Any) -> None:
    """Write a commented configuration, asking for what the flags do not give."""
    if os.path.exists(config_path) and not force:
        raise InputError(f"{config_path} already exists; --force replaces it")
    folder = next(path for path in config_path.absolute().parents if os.path.exists(path))
    if not os.access(folder, os.W_OK):
        raise InputError(f"{config_path} cannot be written; use sudo, or choose another --config")
    text = template.render(_answers(flags))
    try:
        config.parse(text, config_path)
    except InputError as error:
        raise InputError(f"{str(error).split(': ', 1)[-1]}. Nothing was written.") from None
    found = [{"driver": "emulator"}] if emulator else []
    found += survey.survey(Registry.discover(), Buses(), []) if scan else []
    _write(config_path, text + "".join(map(survey.as_toml, found)))
    step = "check its [[sensor]] tables" if found else "add the tables that `sunwarden scan` prints"
    click.echo(f"Wrote {config_path}. Next, {step}, then run `sunwarden check`.")


def _answers(flags: dict[str, Any]) -> dict[str, Any]:
    """It asks only if a needed answer is missing: at a terminal, or else if no flag gives any."""
    for key in ("password_file", "ca_file", "directory"):
        flags[key] = flags[key] and os.path.abspath(flags[key])
    missing = [question for question in QUESTIONS if flags[question.key] is None]
    may_ask = sys.stdin.isatty() or len(missing) == len(QUESTIONS)
    asking = may_ask and any(question.default is None for question in missing)
    answers = Interview(_put if asking else None, print_aside, sys.stdin.isatty()).hold(flags)
    for key in ("capacity_ah", "username"):
        answers[key] = answers.get(key) or None
    logs_in = answers["url"] and answers["username"]
    if asking and logs_in and not answers["password_file"]:
        answers["password"] = _ask("--password-file", "Password", hide_input=True)
    return answers


def _put(question: Question, default: str | None) -> str:
    return _ask(question.flag, question.text, default=default)


def _ask(flag: str, text: str, **how: Any) -> str:
    try:
        return str(click.prompt(text, err=True, **how))
    except click.Abort:
        raise InputError(f"no answer; it can also be given as {flag}") from None


def _write(path: Path, text: str) -> None:
    """Not for everyone to read, since it may hold a password."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            path.replace(f"{path}.bak")
        with open(path, "x", encoding="utf-8", opener=partial(os.open, mode=0o640)) as file:
            share_with_service(path, file.fileno())
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
