"""Parsing: from bytes or a foreign table to numbers as written, on sorted dates."""
