"""What the calculators take and give."""
