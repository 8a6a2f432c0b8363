"""Stored studies: their records, their folder, and the identity of the code that made them."""
