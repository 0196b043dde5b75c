"""The benchmarks: a module for each topic, found by `bench.harness.collect`."""
