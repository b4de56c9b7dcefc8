"""The text after a flag, as the value that it stands for."""

import argparse
import math
import re
from contextlib import suppress


def parse_level(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number between 0 and 1, such as 0.05")


def parse_time(text: str) -> float:
    """A number, or a fraction such as 1/12."""
    numerator, slash, denominator = text.partition("/")
    try:
        time = float(numerator) / float(denominator if slash else 1)
    except (ValueError, ZeroDivisionError):
        time = math.nan
    if not math.isfinite(time):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return time


def parse_length(text: str) -> float | str:
    if text == "auto":
        return text
    with suppress(argparse.ArgumentTypeError):
        if parse_time(text) >= 0:
            return parse_time(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not auto, or a number of at least 0")


def parse_resolution(text: str) -> float | str | dict[str, float | str]:
    """Braces, quotes and colons are allowed, so that a value from the JSON can be pasted."""
    plain = re.sub(r"""[{}"']""", "", text).replace("follow-up", "follow_up").replace(":", "=")
    parts = [[word.strip() for word in part.split("=")] for part in plain.split(",")]
    with suppress(argparse.ArgumentTypeError):
        if parts == [["follow_up"]]:
            return {"entry": "auto", "follow_up": "auto"}
        if len(parts) == len(parts[0]) == 1:
            return parse_length(parts[0][0])
        names = sorted(part[0] for part in parts)
        if names in (["entry", "exit"], ["entry", "follow_up"]) and set(map(len, parts)) == {2}:
            return {name: parse_length(step) for name, step in parts}
    raise argparse.ArgumentTypeError(
        f"{text!r} is not auto, a step of 0 (exact) or more for both times, or a step for each, "
        "as in entry=1,exit=0 or entry=1,follow_up=0"
    )


def parse_anchor(text: str) -> tuple[str | None, tuple[float, ...]]:
    """The group, if one is named; then the time, the survival and any standard error."""
    group, equals, figures = text.rpartition("=")
    with suppress(argparse.ArgumentTypeError, ValueError):
        time, *others = filter(None, re.split(r"[\s,:]+", figures))
        survival, *error = (
            parse_time(word[:-1]) / 100 if word.endswith("%") else parse_time(word)
            for word in others
        )
        if 0 < survival < 1 and len(error) <= 1 and min(error, default=0) >= 0:
            return group if equals else None, (parse_time(time), survival, *error)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a time and a survival between 0 and 1, with an optional standard error, "
        "as in 12,0.8 or, for one group, GROUP=12,0.8,0.01"
    )
