"""Recordings in MCAP: the recorder service, and replay."""
