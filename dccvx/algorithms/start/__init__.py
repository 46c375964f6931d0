"""Finds the interior point and a feasible first iterate."""
