"""Roads: their curves in plan, their profiles, and how they meet pads and each other."""
