"""Adds the identities of single sign-on. Every user that there is stays a local user."""

from alembic import op

from breakdesk.storage.tables import identities

revision = "4"
down_revision = "3"


def upgrade() -> None:
    identities.create(op.get_bind())
