"""``p300 keys``. A running server sees each change at once."""

from typing import Annotated, Literal

import typer

from p300.cli.common import DataDir, echo_table
from p300.cli.installation import services_at
from p300.errors import InputError

app = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will use it.")],
    role: Annotated[
        Literal["read", "write", "admin"],
        typer.Option(help="read looks; write also decodes and trains; admin also deletes."),
    ],
    data_dir: DataDir = None,
) -> None:
    """Print a new key. From the first one on, every request needs a key."""
    from p300.web.access.keys import Keyring

    with services_at(data_dir, missing="create") as services:
        _, secret = Keyring(services.database).create(name, role)
    typer.echo(f"Made the {role} key {name!r}. Keep it now: it cannot be shown again.", err=True)
    typer.echo(secret)


@app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """List the keys, without their secrets."""
    from p300.web.access.keys import Keyring

    with services_at(data_dir) as services:
        keys = Keyring(services.database).every()
    rows = [
        (k.id, k.name, k.role, k.created_at.date(), k.revoked_at.date() if k.revoked_at else "")
        for k in keys
    ]
    echo_table(("id", "name", "role", "made", "revoked"), rows)


@app.command()
def revoke(
    key: Annotated[str, typer.Argument(help="Its name or id.")], data_dir: DataDir = None
) -> None:
    """End a key, with its sign-ins and open streams. The last one leaves the service closed."""
    from p300.web.access.keys import Keyring

    with services_at(data_dir) as services:
        revoked = Keyring(services.database).revoke(key)
    typer.echo(f"Revoked {revoked.name} ({revoked.id})")


@app.command()
def reset(
    yes: Annotated[bool, typer.Option("--yes", help="Confirm it.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Delete all keys, so that a service on loopback needs none again."""
    from p300.web.access.keys import Keyring

    if not yes:
        raise InputError(
            "This deletes every key, and lets anyone on this machine use a service that listens "
            "on loopback. Add --yes to do it."
        )
    with services_at(data_dir) as services:
        Keyring(services.database).forget_all()
    typer.echo("Deleted all keys")
