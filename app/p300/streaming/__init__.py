"""The stream protocol and a live session's logic. Nothing here knows a socket or a database."""
