"""Indels, and the SNPs near them, genotyped as pairs of haplotypes."""
