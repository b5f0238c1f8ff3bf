"""Reads IMU recordings from CSV files, and estimates the attitude through them."""
