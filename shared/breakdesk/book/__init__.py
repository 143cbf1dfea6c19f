"""The book: each trade's rows, folded from the set of its messages."""
