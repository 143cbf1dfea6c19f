"""The book: each trade's rows, computed from the set of its messages."""
