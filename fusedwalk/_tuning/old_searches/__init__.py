"""Reads where a search had got to, in the checkpoints of earlier releases."""
