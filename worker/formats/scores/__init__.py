"""Reference quality scores: how they are stored, and the texts that they are written as."""
