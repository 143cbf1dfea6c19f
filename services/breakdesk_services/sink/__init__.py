"""The sink: keeps the database, the snapshots and the book's metrics current from the processor's topics."""
