"""Variant records. They are stored as VCF lines, and every other format is made from those."""
