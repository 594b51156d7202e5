"""A whole BIDS study at a time: finding its runs, processing them in parallel, summing up. Internal."""
