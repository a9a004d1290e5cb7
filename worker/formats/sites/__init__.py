"""What pileups, likelihood tables and VCFs share: one row for each site, parsed once and then read by span."""
