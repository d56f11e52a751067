"""The steps of ``on_rows`` around a transform. Rows enter by the gather step."""
