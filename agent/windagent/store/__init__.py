"""The agent's SQLite database: its schema, migrations and queries."""
