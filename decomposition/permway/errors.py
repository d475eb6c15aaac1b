"""Bad input, told all at once."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

MOST_FAULTS = 50
_LONGEST_QUOTE = 80


def quote(text: object) -> str:
    """A user's text inside a message: on one line, and not too long."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listing(names: Iterable[object], most: int = 12) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: float, one: str, many: str = "") -> str:
    """The number with its noun: "1 row", "1,200 rows". Give `many` where an s is not enough."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    known = list(known)
    nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.6)
    return f"Did you mean {nearest[0]}?" if nearest else f"Use one of: {listing(known, 40)}."


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `row` counts as a spreadsheet does, from the file's top."""

    message: str
    remedy: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    setting: str | None = None

    def __str__(self) -> str:
        parts = (
            self.file,
            self.row is not None and f"row {self.row}",
            self.column and f"column {self.column}",
            self.setting and f"setting {self.setting}",
        )
        place = ", ".join(part for part in parts if part)
        typed = "" if self.value is None else f"{quote(self.value)} "
        return f"{place}{': ' if place else ''}{typed}{self.message}. {self.remedy}".rstrip()


class InputError(ValueError):
    """The input cannot be planned. `errors` holds the first 50 faults."""

    def __init__(self, *errors: Fault) -> None:
        self.errors = tuple(dict.fromkeys(errors))[:MOST_FAULTS]
        super().__init__(*self.errors)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


def refuse(faults: Iterable[Fault]) -> None:
    """Raise the faults, if there are any."""
    if found := list(faults):
        raise InputError(*found)


@contextmanager
def gathered(faults: list[Fault]) -> Iterator[None]:
    """Raise these faults together with those of the block."""
    try:
        yield
    except InputError as error:
        raise InputError(*error.errors, *faults) from None
    refuse(faults)


class CheckError(RuntimeError):
    """A method made a plan that breaks a rule. It is our fault, and the plan is not handed out."""
