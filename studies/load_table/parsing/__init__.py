"""From a file to columns of text with their meanings, and a time for each row."""
