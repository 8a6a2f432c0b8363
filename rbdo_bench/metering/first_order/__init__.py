"""Searches for design points, which the oracle offers as first-order reliability analyses."""
