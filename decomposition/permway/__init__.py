"""Plans railway track maintenance for a whole network.

Only the names in `__all__` are public. Everything is loaded when first used.
"""

import importlib
import os
from pathlib import Path
from typing import Any

from permway.core.result import Result
from permway.errors import InputError

__all__ = ["InputError", "Result", "__version__", "check", "fit", "load", "plan", "trial"]
__version__ = "0.2.0"


def plan(planner: str, /, **inputs: Any) -> Result:
    """Plan in this process, and return the result.

    Each keyword is one of the planner's tables (a path, a DataFrame, a list of dicts, or a list
    of those) or one of its settings. `layers` is a list of tables to lay over the first, and `file`
    a list of tables that are placed by how well they fit. For `all`, give `file` a folder or a zip.
    Raises InputError, with every fault that was found, if the input is bad.
    """
    from permway.jobs import steps
    from permway.jobs.request import Request

    return steps.result_of(Request.from_python(planner, inputs))


def fit(what: str, /, **inputs: Any) -> Result:
    """Fit `levels`, `geometry`, `defects` or `lifetimes` to records. It is called as `plan` is."""
    from permway import catalog

    return plan(catalog.fit_process(what), **inputs)


# Python binds a folder's name here when it first imports the folder. That must be over before the
# function of the same name is defined.
importlib.import_module("permway.trial")


def trial(**inputs: Any) -> Result:
    """Try tamping plans and the simple rules on a hidden truth. It is called as `plan` is."""
    from permway import catalog

    return plan(catalog.TRIAL, **inputs)


def check(folder: str | os.PathLike[str], /) -> list[str]:
    """Replay a result folder against its inputs. Returns the rules that it breaks, if any.

    A replay cannot prove the bound, the baselines or the informative columns again.
    """
    from permway.jobs.checking import check_folder

    return check_folder(Path(folder)).broken


def load(folder: str | os.PathLike[str], /) -> Result:
    """Read a result folder again. A sweep's one table is `sweep`, and its runs are subfolders.

    Raises InputError if it is not a whole result. It is not replayed: `check` does that.
    """
    from permway.jobs import loading

    return loading.load(Path(folder))
