"""What a job key is, and readers for the values that people type."""
