"""Linear maps, touched only through products."""
