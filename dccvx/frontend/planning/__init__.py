"""Gives each part of a problem its role on one of the two paths, and builds the model."""
