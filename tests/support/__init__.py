"""Real parts for tests: databases, a server process, and recordings to send."""
