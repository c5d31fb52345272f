"""Sessions, with their streams, kept observations and history; API keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _owner() -> sa.Column[str]:
    owner = sa.ForeignKey("sessions.id", ondelete="CASCADE")
    return sa.Column("session_id", sa.Text, owner, primary_key=True)


def upgrade() -> None:
    op.create_table(
        "sessions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("folded_name", sa.Text),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("updated_at", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("received", sa.BigInteger, nullable=False),
        sa.Column("recent_count", sa.Double, nullable=False),
        sa.Column("recent_seconds", sa.Double, nullable=False),
        sa.Column("first_spec", sa.Text),
        sa.Column("spec", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("head", sa.LargeBinary, nullable=False),
    )
    newest = ["created_at", "id"]
    op.create_index("sessions_by_age", "sessions", ["project", *newest, "folded_name"])
    op.create_index("sessions_by_state", "sessions", ["project", "state", *newest, "folded_name"])
    op.create_index("sessions_by_name", "sessions", ["project", "name", *newest])
    op.create_table("labels", _owner(), sa.Column("label", sa.Text, primary_key=True))
    op.create_index("labels_by_label", "labels", ["label", "session_id"])
    op.create_table(
        "streams",
        _owner(),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "chunks",
        _owner(),
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("column_index", sa.Integer, primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "checks",
        _owner(),
        sa.Column("target", sa.Integer, primary_key=True),
        sa.Column("n", sa.BigInteger, primary_key=True),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("project", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("read_only", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("revoked_at", sa.BigInteger),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Floats do not compress, and trying doubles the time of a write.
        for table, column in [("sessions", "head"), ("streams", "state"), ("chunks", "data")]:
            op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL")
