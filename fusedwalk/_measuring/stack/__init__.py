"""Benchmarks of the real processes: latency beside a bare ring, and faults."""
