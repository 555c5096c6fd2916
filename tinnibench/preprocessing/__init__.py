"""Clean one recording, filter it to a frequency band, and cut it into epochs."""
