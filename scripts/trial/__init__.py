"""The field trial: random designs on real ground, checked for what must always hold."""
