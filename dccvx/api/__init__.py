"""What users call: solve, compare, sweep and plots."""
