"""What the techniques share between reading a file and writing the result."""
