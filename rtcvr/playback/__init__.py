"""Plays, checks and exports what is saved."""
