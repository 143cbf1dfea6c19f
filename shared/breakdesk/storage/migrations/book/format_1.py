"""The book as release 0.1.0 made it. Later formats migrate from here."""

revision = "1"
down_revision = None
