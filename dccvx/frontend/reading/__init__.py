"""Reads a problem: freezes its data, splits its expressions and names their parts."""
