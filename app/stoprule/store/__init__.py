"""Sessions and keys in SQLite or PostgreSQL. Every lock is the database's own."""
