"""Writing a result folder without harm to what else is in it."""

import json
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from permway.errors import Fault, InputError, refuse

SUMMARY = "summary.json"
_STAGING = ".writing-"  # tempfile adds eight characters
_REPLACING = ".replacing.json"  # in the staging folder: the names of the old and the new files


def stays_inside(name: object) -> bool:
    if not isinstance(name, str) or not name or "\\" in name or ":" in name:
        return False
    return not PurePosixPath(name).is_absolute() and ".." not in PurePosixPath(name).parts


def earlier_result(out: Path) -> set[str]:
    """The files of a result that is in the folder already: its summary lists them."""
    try:
        summary = json.loads((out / SUMMARY).read_bytes())
        if {"format", "process"} <= summary.keys():
            return {SUMMARY, *filter(stays_inside, summary["files"])}
    except (OSError, ValueError, KeyError, AttributeError, TypeError):
        pass
    return set()


def _left_by_kills(out: Path) -> dict[Path, set[str]]:
    """Each staging folder that is still there, with the files that its write was replacing."""
    left = {path: set[str]() for path in out.glob(_STAGING + "?" * 8)}
    for staging, names in left.items():
        with suppress(OSError, ValueError, TypeError):
            names.update(filter(stays_inside, json.loads((staging / _REPLACING).read_bytes())))
    return left


def _our_files(out: Path) -> set[str]:
    return earlier_result(out).union(*_left_by_kills(out).values())


def ensure_writable(out: Path, names: Iterable[str]) -> None:
    """Refuse a folder that cannot be written, or where these files would replace the user's own."""
    remedy = "Choose another folder."
    try:
        nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", remedy, str(out))) from None
    ours = _our_files(out)
    in_the_way = {out / name for name in names if name not in ours and (out / name).exists()}
    for name in names:
        in_the_way.update(out / up for up in Path(name).parents if (out / up).is_file())
    message = "is in the way, and is not part of an earlier result"
    refuse(Fault(message, remedy, str(path)) for path in sorted(in_the_way))


def write(out: Path, files: Mapping[str, bytes]) -> None:
    """All files are written beside the folder's content first, so a full disk changes nothing."""
    refuse(
        Fault("would lie outside the result", "Check where the result came from.", name)
        for name in files
        if not stays_inside(name)
    )
    ensure_writable(out, list(files))
    out.mkdir(parents=True, exist_ok=True)
    earlier, left = _our_files(out), _left_by_kills(out)
    with tempfile.TemporaryDirectory(prefix=_STAGING, dir=out) as staging:
        for name, content in files.items():
            (Path(staging) / name).parent.mkdir(parents=True, exist_ok=True)
            (Path(staging) / name).write_bytes(content)
        # After a kill from here on, this list tells the next write which files are ours.
        (Path(staging) / _REPLACING).write_text(json.dumps([*earlier, *files]))
        for leftover in left:
            shutil.rmtree(leftover, ignore_errors=True)
        # The summary goes first and comes last: a folder that has one is whole.
        for name in sorted(earlier, key=lambda name: name != SUMMARY):
            (out / name).unlink(missing_ok=True)
            with suppress(OSError):
                for parent in Path(name).parents[:-1]:
                    (out / parent).rmdir()
        for name in sorted(files, key=lambda name: name == SUMMARY):
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (Path(staging) / name).replace(out / name)
