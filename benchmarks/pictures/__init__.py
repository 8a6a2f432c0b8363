"""The figures of the nonlinear dynamic problems' pages: `python -m benchmarks.pictures.NAME`."""
