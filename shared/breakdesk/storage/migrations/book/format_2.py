"""Replaces the table of all rows with a summary of each trade and a search index. Each firm gets its own revision."""

from alembic import op
from sqlalchemy import Column

from breakdesk.storage import tables
from breakdesk.storage.database import Database
from breakdesk.storage.trade_writer import TradeWriter

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.drop_table("rows")  # and with it the triggers that kept the tallies
    op.drop_index("trades_by_session")
    op.add_column("trades", Column("summary", tables.TEXT, nullable=False, server_default=""))
    op.execute("DELETE FROM facts WHERE name = 'revision'")
    for table in tables.trade_index, tables.revisions:
        table.create(op.get_bind())


def fill(database: Database) -> None:
    TradeWriter(database).summarise_all()
