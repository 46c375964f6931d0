"""The outer loops, their starts and the driver that runs them."""
