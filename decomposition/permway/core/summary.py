"""summary.json, for a plan, a fit and a sweep alike."""

import json
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from permway.errors import Fault, InputError

FORMAT = 1
FIRST_RELEASE = "0.1.0"

Status = Literal["optimal", "feasible", "partial", "infeasible"]
Number = int | float  # A count stays whole in the file.


class Summary(BaseModel):
    """The fields are written in this order. docs/usage.md says what each one means."""

    # A later release may add keys without a new format, and they are kept.
    model_config = ConfigDict(extra="allow", strict=True)

    format: int
    version: str = ""
    process: str
    status: Status
    message: str = ""
    cost: Number | None
    cost_meaning: str = ""
    bound: Number | None
    gap: Number | None
    baselines: dict[str, Number | None] = {}
    baselines_cut_off: list[str] = []
    saving_against: str | None = None
    figures: dict[str, Number]
    settings: dict[str, Any]
    sweep: list[str] = []  # Only a sweep has this: the names of the settings that it varies.
    runs: list[dict[str, Any]] = []  # Only a sweep has this: the rows of sweep.csv.
    steps: list[dict[str, Any]] = []  # Only the whole railway has this: how each step ended.
    notices: list[str] = []  # Those of the warnings that change what the whole result means.
    warnings: list[str] = []
    stopped_early: bool = False
    seconds: Number = 0
    timings: dict[str, Number] = {}
    files: list[str] = []

    @property
    def is_from_first_release(self) -> bool:
        return self.version == FIRST_RELEASE

    @classmethod
    def parse(cls, content: bytes, file: str = "summary.json") -> Self:
        """Raises InputError for anything but a summary in a format that this release knows."""
        try:
            written = json.loads(content)
            if isinstance(number := written["format"], int) and number > FORMAT:
                raise InputError(Fault(f"has the newer format {number}", "Upgrade.", file))
            return cls.model_validate(written)
        except (ValidationError, json.JSONDecodeError, UnicodeError, LookupError, TypeError):
            remedy = "Name a folder that permway plan wrote."
            raise InputError(Fault("is not the summary of a result", remedy, file)) from None

    def as_dict(self) -> dict[str, Any]:
        """A copy of what the file holds. An older one gains none of the keys that came later."""
        unused = set() if self.runs else {"sweep", "runs"}
        unused |= set() if self.steps else {"steps"}
        return self.model_dump(exclude=unused, exclude_unset=self.is_from_first_release)
