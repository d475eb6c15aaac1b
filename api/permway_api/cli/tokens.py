"""permway token: who may use the service."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from permway.errors import Fault, InputError
from permway_api.cli.output import columns, say
from permway_api.cli.service import DEFAULT_DATA, Data
from permway_worker.config import Config

if TYPE_CHECKING:
    from permway_worker.store.tokens import Tokens

app = typer.Typer(
    help="Create, list or revoke tokens, in --data or PERMWAY_DATABASE_URL.", no_args_is_help=True
)


def _tokens(data: Path, *, may_be_new: bool = False) -> "Tokens":
    from permway_worker.services import DATABASE, database_url
    from permway_worker.store.database import connect
    from permway_worker.store.tokens import Tokens

    config = Config.from_environment()
    if not (may_be_new or config.database_url or (data / DATABASE).exists()):
        raise InputError(Fault("holds no job database", "Name its folder with --data.", str(data)))
    return Tokens(connect(database_url(config, data)))


@app.command()
def create(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The owner, who may have several.")],
    data: Data = DEFAULT_DATA,
    adopt: Annotated[
        bool, typer.Option("--adopt", help="Give NAME the jobs from before the first token.")
    ] = False,
) -> None:
    """Print a new token. It is not stored, and cannot be shown again."""
    tokens = _tokens(data, may_be_new=True)
    print(tokens.create(name))
    if adopt:
        tokens.adopt(name)
    elif count := tokens.ownerless_jobs():
        told = f"Jobs from before the first token ({count:,}) are kept, but nobody sees them"
        say(f"{told} until: permway token create NAME --adopt", error=True)


@app.command("list")
def list_tokens(data: Data = DEFAULT_DATA) -> None:
    """List the tokens, by id."""

    def when(seconds: float | None) -> str:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}" if seconds else ""

    rows = [[t.id, t.owner, when(t.created), when(t.revoked)] for t in _tokens(data).all()]
    say(columns([["id", "name", "created (UTC)", "revoked"], *rows]))


@app.command()
def revoke(
    which: Annotated[str, typer.Argument(metavar="ID|NAME", help="One token, or all of NAME's.")],
    data: Data = DEFAULT_DATA,
) -> None:
    """Revoke at once. The jobs stay, for the owner's next token."""
    for token in _tokens(data).revoke(which):
        say(f"Revoked {token.id}, of {token.owner}.")
