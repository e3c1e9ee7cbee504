"""What the drivers of serial devices share."""
