"""Writing the reads of windows as one BAM."""
