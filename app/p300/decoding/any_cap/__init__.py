"""Models of format 2: those that take any cap, reference, unit and delay."""
