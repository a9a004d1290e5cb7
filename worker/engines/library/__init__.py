"""Counts that describe a sequencing library. All are whole numbers, so the order of adding them does not matter."""
