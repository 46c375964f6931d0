"""Compiles the exact part of a model into a well-scaled cone program."""
