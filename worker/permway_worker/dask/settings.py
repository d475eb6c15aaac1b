"""Keeps Dask settings that are meant for another cluster away from one that we start."""

import dask.config


def ignore_outside_settings() -> None:
    """Go back to Dask's defaults, whatever the DASK_ variables and its YAML files say.

    They could send our workers to another scheduler, demand TLS, or end an idle cluster. Workers
    take their settings from the process that starts them.
    """
    dask.config.refresh(paths=[], env={})
