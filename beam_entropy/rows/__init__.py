"""One reading of field paths, keys, times, zones and windows, with no Beam in it."""
