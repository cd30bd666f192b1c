"""Benchmarks, all on loopback. docs/performance.rst has the method and the figures."""
