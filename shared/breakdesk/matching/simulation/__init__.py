"""Invented firms that trade through the engine, make mistakes and fix most of them."""
