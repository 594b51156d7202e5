"""Places a scan on a physio stream's clock."""
