"""CVR without a task. ``co2`` holds the method of US 10,898,143, which runs only on request."""
