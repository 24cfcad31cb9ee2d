"""Watching for a rise or fall in the level, one date after another."""
