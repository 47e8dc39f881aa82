"""A small tool for each job. All but Adjust to control declare a run of Correct terrain."""
