"""Plays whole-body motions: getting up, sitting down, and a team's own."""
