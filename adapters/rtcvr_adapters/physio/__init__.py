"""Physio from files, saved or growing."""
