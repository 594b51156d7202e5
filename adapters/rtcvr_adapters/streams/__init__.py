"""Live transports, and the messages that they carry."""
