"""What is wrong with the sensors: they check each other."""
