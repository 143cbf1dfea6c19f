"""Adds the stored tie-outs, the resolutions of their breaks, and the saved profiles."""

from alembic import op

from breakdesk.storage.tables import DESK

revision = "3"
down_revision = "2"

_NEW_TABLES = "tie_outs", "tie_out_breaks", "tie_out_resolutions", "tie_out_rows", "profiles"


def upgrade() -> None:
    """A later format that alters one of these tables must first copy its declaration here."""
    for name in _NEW_TABLES:
        DESK.metadata.tables[name].create(op.get_bind())
