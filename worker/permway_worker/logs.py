"""The service's log: our own messages and the libraries' warnings, each with its job's id."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

_JOB_ID: ContextVar[str | None] = ContextVar("job_id", default=None)


@contextmanager
def about(job_id: str) -> Iterator[None]:
    """Add the job's id to all that this thread logs within the block, libraries' lines too."""
    before = _JOB_ID.set(job_id)
    try:
        yield
    finally:
        _JOB_ID.reset(before)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "job_id": _JOB_ID.get(),
            "message": record.getMessage(),
            "traceback": record.exc_info and self.formatException(record.exc_info),
        }
        return json.dumps({name: value for name, value in line.items() if value is not None})


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        job = f"Job {job_id}: " if (job_id := _JOB_ID.get()) else ""
        return f"{self.formatTime(record)} {record.levelname} {job}{record.message}"


def log_to_stderr(log_format: str) -> None:
    handler = logging.NullHandler() if log_format == "none" else logging.StreamHandler(sys.stderr)
    handler.addFilter(lambda line: line.name.startswith("permway") or line.levelno > logging.INFO)
    as_text = log_format == "text" or (not log_format and sys.stderr.isatty())
    handler.setFormatter(_Text() if as_text else _Json())
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    for package in ("permway_worker", "permway_api"):
        logging.getLogger(package).setLevel(logging.INFO)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
