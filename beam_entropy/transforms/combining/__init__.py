"""The steps that combine gathered batches into one sketch for each key and window."""
