"""Is the run working? Relative power, trials and the verdict. Internal."""
