"""What can go wrong in the store."""

from stoprule.errors import StopruleError


class NotFound(StopruleError):
    """No such session or key, as far as the caller's project can see."""


class ReusedIdempotencyKey(StopruleError):
    """The key has already opened a session with another spec."""


class UnusableDatabase(StopruleError):
    """The URL or the schema is not one that this program can work with."""


class DatabaseUnavailable(StopruleError):
    """The database did not answer, or stayed locked. The same request may succeed later."""


class UnstorableText(StopruleError):
    """The database's encoding lacks a character of the request's."""


class DiskFull(DatabaseUnavailable):
    """The database could not write, and the transaction was rolled back."""


class SessionMoved(StopruleError):
    """The session was changed or deleted after it was loaded, so what was read no longer fits."""


class Overtime(RuntimeError):
    """A computation ran far longer than any should, and was ended. Nothing of it was saved."""


class UnreadableState(StopruleError):
    """Stored state is damaged or comes from a newer program. It is left as it is."""
