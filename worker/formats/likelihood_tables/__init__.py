"""Ready genotype likelihoods: glf text, Beagle, and the PL or GL of a VCF or BCF. See `reading.open_table`."""
