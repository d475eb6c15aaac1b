"""Which units failed, from the flags, letters or words in the column of the event."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from permway.errors import Fault, InputError, listing, quote, refuse
from permway.fits.lifetimes.process import (
    CENSOR_CODES,
    CENSORED_FLAGS,
    FAILURE_FLAGS,
    LifeSettings,
)
from permway.tables.hints import Hints
from permway.tables.parsing.cells import CellError, yes_or_no
from permway.tables.schema import Column, header_key
from permway.tables.sheet import Sheet

Meanings = dict[str, bool]  # Whether each code is a failure.

_ONE, _ZERO = "1", "0"
_FAILED = "f fail failed failure failures broken dead event exact complete uncensored observed"
_IN_SERVICE = (
    "s sus susp suspended suspension suspensions cens censor censored right rightcensored rc "
    "survived survivor running inservice stillinservice alive working unfailed notfailed"
)
_WORDS = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_IN_SERVICE.split(), False)
# These failed at an age that is not known. The numbers are SurPyval's.
_INEXACT = {"l", "lc", "left", "leftcensored", "i", "ic", "interval", "intervalcensored", "-1", "2"}
# C is censored or complete, and R is right-censored or replaced. These are what each may be taken
# for, if it is the one code left and its file has only the other kind of unit.
_BY_CONTRAST = {"c": (True, False), "r": (False,)}
_ONE_IS_FAILURE = dict.fromkeys(map(header_key, ("event", "failed", *FAILURE_FLAGS)), True)
_ONE_IS_FAILURE |= dict.fromkeys(map(header_key, CENSORED_FLAGS), False)
_PLAIN_CODES = {_ONE, _ZERO}
_MOST_CODES_TOLD = 6


def settle(sheet: Sheet, column: Column, hints: Hints, settings: LifeSettings) -> None:
    """Replace the codes by whether each unit failed, and say how they were read."""
    texts, header = sheet.frame["event"], sheet.headers["event"]
    typed = sorted(texts.unique())
    has_true = any(text.casefold() == "t" for text in typed)
    codes = {text: _code(text, f_is_false=has_true) for text in typed}
    # A result's own copy of the table says yes or no, whatever the user's file said.
    listed = {} if hints.verbatim else _listed(settings, f_is_false=has_true)
    one_is_failure = _flag_sense(sheet, column, hints, typed)
    known = _WORDS | _flags(sheet, one_is_failure, listed, codes.values()) | listed
    meanings = {code: known[code] for code in codes.values() if code in known}
    guessed = _by_contrast(set(codes.values()) - set(meanings), meanings, is_told=bool(listed))
    meanings |= guessed
    refuse(_faults(sheet, {text: code for text, code in codes.items() if code not in meanings}))
    failed = [text for text, code in codes.items() if meanings[code]]
    sheet.frame["event"] = texts.isin(failed)
    if not (one_is_failure and set(meanings) <= _PLAIN_CODES) or "cens" in header_key(header):
        kinds = {"failed": failed, "still in service": [t for t in typed if t not in failed]}
        read = " and ".join(f"{listing(own)} as {kind}" for kind, own in kinds.items() if own)
        said = sheet.notices if guessed and not listed else sheet.warnings
        said.append(f"{sheet.file}, column {header}: this reads {read}.")


def _code(text: str, *, f_is_false: bool) -> str:
    """One spelling for each code. Beside T, as R writes it, F is false and no failure."""
    if f_is_false and text.casefold() in ("t", "f"):
        return _ONE if text.casefold() == "t" else _ZERO
    with suppress(CellError):
        return _ONE if yes_or_no(text) else _ZERO
    with suppress(ValueError):
        return f"{float(text.replace(',', '.')):.15g}"
    return header_key(text) or text


def _listed(settings: LifeSettings, *, f_is_false: bool) -> Meanings:
    failed, others = (
        {_code(text, f_is_false=f_is_false) for text in texts}
        for texts in (settings.failure_codes, settings.censored_codes)
    )
    if both := failed & others:
        message, remedy = "is in failure_codes too", "Keep it in one of them."
        raise InputError(Fault(message, remedy, value=min(both), setting="censored_codes"))
    return dict.fromkeys(failed, True) | dict.fromkeys(others, False)


def _flag_sense(sheet: Sheet, column: Column, hints: Hints, typed: list[str]) -> bool | None:
    """Whether a 1 is a failure, or None if neither the header nor the user's name for it tells."""
    key, default = header_key(sheet.headers["event"]), hints.default(column)
    if default and key == "defaultsevent":
        return _ONE_IS_FAILURE.get(header_key(default[0].name))
    names = [header_key(name) for name, own in hints.mapped.items() if header_key(own) == key]
    if name := next((name for name in names if name in column.spellings), None):
        sense = _ONE_IS_FAILURE.get(name)
        if sense and _says_censored(key):
            sense = None
    else:
        sense = _header_sense(sheet, column, typed)
    if default and _code(default[1], f_is_false=False) in _PLAIN_CODES:
        own_name, value = default[0].name, default[1]
        if _ONE_IS_FAILURE.get(header_key(own_name)) != sense:
            message = f"may mean the opposite under the header {sheet.headers['event']}"
            remedy = "Write failed or censored."
            raise InputError(Fault(message, remedy, value=value, setting=f"defaults.{own_name}"))
    return sense


def _says_censored(key: str) -> bool:
    is_denied = key.startswith(("un", "not", "non"))
    return not is_denied and any(header_key(flag) in key for flag in CENSORED_FLAGS)


def _header_sense(sheet: Sheet, column: Column, typed: list[str]) -> bool | None:
    header = sheet.headers["event"]
    key = header_key(header)
    if key not in column.spellings:  # It has a note in brackets.
        key = header_key(header.replace("[", "(").rpartition("(")[0])
    is_surpyval = key == "c" and header_key(sheet.headers["time"]) == "x"
    # A yes under Censor is clear. A 1 is not: JMP means censored by it, and Minitab failed.
    is_worded = key in map(header_key, CENSOR_CODES) and all(map(str.isalpha, typed))
    return False if is_surpyval or is_worded else _ONE_IS_FAILURE.get(key)


def _flags(sheet: Sheet, sense: bool | None, listed: Meanings, codes: Iterable[str]) -> Meanings:
    """What 1 and 0 mean. A setting that was meant for one file must not turn another's flag."""
    told = {listed[code] == (code == _ONE) for code in _PLAIN_CODES if code in listed}
    if sense is not None and told - {sense} and not _PLAIN_CODES.isdisjoint(codes):
        meant = "failed" if sense else "still in service"
        message = f"has 1 for {meant}, but failure_codes or censored_codes says otherwise"
        remedy = (
            "Leave that setting out. Give files.FILE.columns.event=HEADER for a file in which 1 "
            "means failed, and files.FILE.columns.censored=HEADER where it means still in service."
        )
        raise InputError(Fault(message, remedy, sheet.file, None, sheet.headers["event"]))
    sense = next(iter(told), sense)
    return {} if sense is None else {_ONE: sense, _ZERO: not sense}


def _by_contrast(left: set[str], meanings: Meanings, *, is_told: bool) -> Meanings:
    """Of two kinds of code, where one is known, the other is its opposite."""
    kinds = set(meanings.values())
    if len(left) != 1 or len(kinds) != 1 or left & _INEXACT:
        return {}
    code, is_failure = min(left), not min(kinds)
    return {code: is_failure} if is_told or is_failure in _BY_CONTRAST.get(code, ()) else {}


def _faults(sheet: Sheet, unknown: dict[str, str]) -> Iterator[Fault]:
    """One fault for each kind of code that is not known, at its first row."""
    kinds: dict[tuple[str, str], list[str]] = {}
    for text, code in unknown.items():
        kinds.setdefault(_why(code), []).append(text)
    for (message, remedy), texts in kinds.items():
        rows = sheet.frame.index[sheet.frame["event"].isin(texts)]
        if len(rows) > 1:
            message += f" ({len(rows):,} rows have {listing(map(quote, texts), _MOST_CODES_TOLD)})"
        yield from sheet.faults(rows[:1], "event", message, remedy)


def _why(code: str) -> tuple[str, str]:
    if code in _PLAIN_CODES:
        return (
            "may mean failed or still in service, as tools differ",
            "Give failure_codes=1 if 1 means failed, as in Minitab and R, or failure_codes=0 if "
            "1 means still in service, as in JMP and SurPyval.",
        )
    name_it = "name it in the setting failure_codes or censored_codes."
    if code in _INEXACT:
        return (
            "marks a failure at an unknown age in some tools, which this fit cannot take",
            f"Give the age at failure. If it means something else, {name_it}",
        )
    return "may mean failed or still in service", f"Write failed or censored, or {name_it}"
