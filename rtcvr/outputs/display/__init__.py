"""What the console, the report and the terminal show alike: words, schedule, traces and slices. Internal."""
