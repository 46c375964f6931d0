"""The problem as plain data: P1, P2, g and C."""
