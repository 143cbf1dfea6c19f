"""Invented firms that trade through the engine, make mistakes and put most of them right."""
