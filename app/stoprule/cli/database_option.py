"""What the commands that work on the database have in common."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from stoprule.cli.output import failing
from stoprule.errors import StopruleError
from stoprule.store.database import DEFAULT_URL, Database
from stoprule.store.migrate import migrate

database_option = click.option(
    "--database",
    metavar="URL",
    envvar="STOPRULE_DATABASE",
    default=DEFAULT_URL,
    show_default=True,
    show_envvar=True,
    help="sqlite:///path or postgresql://user:password@host/database.",
)


@contextmanager
def opened(url: str, *, create: bool = False) -> Iterator[Database]:
    """The database at this program's schema. Errors become messages."""
    with failing(StopruleError), Database(url) as database:
        migrate(database, create=create)
        yield database
