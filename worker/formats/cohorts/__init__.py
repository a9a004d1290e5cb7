"""What cohort requests keep on disk, and the text formats of spectra."""
