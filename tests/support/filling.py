"""Changing a stored session with no server."""

from stoprule.store import drafts, sessions
from stoprule.store.loaded import LoadedSession
from stoprule.store.statement import fetch_on


def change_session(connection, project, session_id, action):
    """Lock the session, let `action` work on its engine, and write what it changed."""
    sessions.lock(connection, project, session_id)
    draft, (outcome,) = LoadedSession(fetch_on(connection), project, session_id).apply([action])
    if isinstance(outcome, Exception):
        raise outcome
    drafts.write(connection, draft.rows)
    return outcome
