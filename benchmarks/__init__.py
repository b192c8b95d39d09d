"""obda beside hand-written SQL, Ontop and a triple store. Run `python -m benchmarks --help`."""
