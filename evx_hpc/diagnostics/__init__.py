"""Whether to trust a fit: tests of the model against its own data, with advice in plain words."""
