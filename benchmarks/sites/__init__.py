"""Settings of the sites that the benchmarks run. Each signs in with Trackmania."""
