"""Workloads that asv tracks across commits and pytest-benchmark runs; see docs/tracking.md.

asv imports every module of this package at old commits too, so these use only the public interface.
The sub-folders use today's code, and have no `__init__.py` so that asv passes them over.
"""
