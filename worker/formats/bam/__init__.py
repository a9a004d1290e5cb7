"""BAM, read without htslib: blocks, the header, records and our own index."""
