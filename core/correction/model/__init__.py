"""What a correction is given, and its words: targets, the ground, the work area and concerns."""
