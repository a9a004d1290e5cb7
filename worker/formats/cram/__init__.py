"""CRAM. We find its containers, and htslib decodes them into BAM records."""
