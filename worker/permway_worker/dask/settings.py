"""The settings that Dask gets from us, and those that it must not get from outside."""

import dask.config

# For its own developers, Dask keeps the last thousand messages, and so up to a gigabyte of pieces.
KEEP_NO_MESSAGES = {"distributed.admin.low-level-log-length": 0}


def ignore_outside_settings() -> None:
    """Go back to Dask's defaults, whatever the DASK_ variables and its YAML files say.

    They could send our workers to another scheduler, demand TLS, or end an idle cluster. Workers
    take their settings from the process that starts them.
    """
    dask.config.refresh(paths=[], env={})
