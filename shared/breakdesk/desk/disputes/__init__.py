"""Disputes: how they follow the book, and what users do to them."""
