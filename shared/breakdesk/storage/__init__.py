"""All SQL. SQLAlchemy is slow to import, so a command imports `store` or `journal` only to open a database."""
