"""What is written out of the book: book.csv, the snapshots and the archive."""
