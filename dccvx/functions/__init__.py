"""Penalties, sets and losses on plain arrays."""
