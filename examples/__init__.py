"""A made-up building site, and two models that run on it."""
