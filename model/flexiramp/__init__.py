"""Bi-level energy and flexiramp procurement in a day-ahead market."""

__version__ = "0.1.0"
