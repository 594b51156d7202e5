"""Starting Chromium, for the tests and the benchmark."""

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def launch(playwright, path):
    return playwright.chromium.launch(executable_path=path, args=_QUIET)
