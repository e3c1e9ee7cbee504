"""What is wrong with the battery."""
