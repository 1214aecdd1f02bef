"""Prices and carbon intensities, from files as people download or write them. `reader` is the way in."""
