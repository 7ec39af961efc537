"""Writes the commands that settle a question, from the command that met it."""

import shlex
from collections.abc import Sequence

from epiplan.errors import InputError, flag
from epiplan.reader import AmbiguousInput

_SHOWN, _MOST_QUESTIONS = 3, 5
Answers = list[tuple[str, str]]


def settling(question: AmbiguousInput, typed: Sequence[str]) -> list[str]:
    """Return a command for each of the first answers. Any question that would follow gets its own first answer."""
    tried = [_followed_up(question, [(question.option, value)]) for value in question.candidates[:_SHOWN]]
    return [shlex.join(["epiplan", *_with(typed, answers)]) for answers in tried]


def _followed_up(question: AmbiguousInput, answers: Answers) -> Answers:
    while question.answer and len(answers) < _MOST_QUESTIONS:
        try:
            question.answer(answers)
            break
        except AmbiguousInput as further:
            answers = [*answers, (further.option, further.candidates[0])]
        except InputError:
            break
    return answers


def _with(typed: Sequence[str], answers: Answers) -> list[str]:
    """Put each answer in place of what was typed for its option, which --column would otherwise add to."""
    words = list(typed)
    end = words.index("--") if "--" in words else len(words)
    words, rest = words[:end], words[end:]
    for option, value in answers:
        if option == "cumulative":
            words.append("--cumulative" if value == "true" else "--no-cumulative")
            continue
        words = _without(words, flag(option), value.partition("=")[0] + "=" if option == "where" else "")
        words += [flag(option), value]
    return words + rest


def _without(words: list[str], name: str, start: str) -> list[str]:
    """Drop a flag wherever its value has this start."""
    for at, word in enumerate(words):
        if word.startswith(f"{name}={start}") or (word == name and "".join(words[at + 1 : at + 2]).startswith(start)):
            return _without(words[:at] + words[at + 1 + (word == name) :], name, start)
    return words
