"""Measures getting up, after real falls."""
