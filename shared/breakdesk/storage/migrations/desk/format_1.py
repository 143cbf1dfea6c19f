"""The desk's tables as release 0.1.0 made them. Later formats migrate from here."""

revision = "1"
down_revision = None
