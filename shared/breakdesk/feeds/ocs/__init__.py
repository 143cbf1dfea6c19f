"""NYSE's Online Comparison System: its messages and its evening files."""
