"""Allele frequency spectra and linkage, from the genotype likelihoods of many samples."""
