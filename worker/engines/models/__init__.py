"""Error models: from the bases over a site to genotype likelihoods and calls."""
