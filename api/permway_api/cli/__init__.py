"""The `permway` command.

Commands import pandas, pydantic and the service inside their functions, so that --help is quick.
"""
