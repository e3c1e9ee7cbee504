"""What is: power, light, heat and the sun, from one reading. Nothing here knows of faults."""
