"""The handling of text that the readers share."""
