"""Run each as ``python -m benchmarks.NAME``. docs/ has the current figures."""
