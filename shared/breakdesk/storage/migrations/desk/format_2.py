"""Adds disputes and the contras' contacts. The desk fills the disputes in from the book."""

from alembic import op

from breakdesk.storage.tables import contacts, dispute_progress, dispute_rows, disputes, row_links

revision = "2"
down_revision = "1"


def upgrade() -> None:
    for table in disputes, dispute_rows, row_links, dispute_progress, contacts:
        table.create(op.get_bind())
