"""The lines along which a design breaks: its edges and folds, and its toes."""
