"""Pairs near matches, and compares the book with the exchange's evening file."""
