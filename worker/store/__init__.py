"""Files and job records in the data folder."""
