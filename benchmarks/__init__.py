"""obda beside tuned SQL, Ontop and a triple store. Run `python -m benchmarks --help`."""
