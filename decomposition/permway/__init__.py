"""Plans railway track maintenance for a whole network.

Only the names in `__all__` are public. Everything is loaded when first used.
"""

import os
from pathlib import Path
from typing import Any

from permway.core.result import Result
from permway.errors import InputError

__all__ = ["InputError", "Result", "__version__", "check", "fit", "load", "plan"]
__version__ = "0.2.0"


def plan(planner: str, /, **inputs: Any) -> Result:
    """Plan in this process, and return the result.

    Each keyword is one of the planner's tables (a path, a DataFrame, a list of dicts, or a list
    of those) or one of its settings. `layers` is a list of tables to lay over the first, and `file`
    a list of tables that are placed by how well they fit.
    Raises InputError, with every fault that was found, if the input is bad.
    """
    from permway import catalog
    from permway.execution.executor import Executor
    from permway.jobs import stages
    from permway.jobs.placing import ANY_TABLE
    from permway.jobs.request import Request
    from permway.railway.layers import LAYER
    from permway.tables.sources import layers_from_python, several_from_python

    layers = layers_from_python(inputs.pop("layer", None)) + layers_from_python(
        inputs.pop("layers", None)
    )
    tables = catalog.find(planner).tables
    names = {table.name for table in tables} | {ANY_TABLE}
    given = {name: value for name, value in inputs.items() if name in names and value is not None}
    parts = [
        (name, file)
        for name, own in given.items()
        for file in several_from_python(
            name, own, tables[0].most_bytes, tables[0].name if name == ANY_TABLE else name
        )
    ]
    parts += [(LAYER, file) for file in layers]
    settings = {name: value for name, value in inputs.items() if name not in names}
    return stages.run(Request.of(planner, parts, settings), Executor())


def fit(what: str, /, **inputs: Any) -> Result:
    """Fit `levels`, `geometry`, `defects` or `lifetimes` to records. It is called as `plan` is."""
    from permway import catalog

    return plan(catalog.fit_process(what), **inputs)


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
