"""Ready pileups: JSON and samtools mpileup text."""
