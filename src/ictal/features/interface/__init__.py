"""What a feature is, and how several combine."""
