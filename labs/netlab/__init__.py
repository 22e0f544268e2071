"""Small networks of real routers, for the demo, the tests and the benchmarks."""
