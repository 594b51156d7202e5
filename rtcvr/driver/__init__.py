"""The threads and files around a session."""
