"""From a window of reads to filtered variants."""
