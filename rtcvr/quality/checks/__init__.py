"""The named checks. Each reads the evidence and lists the faults that stand."""
