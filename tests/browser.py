"""Headless Chromium, on pages that are served from this process so that every request is seen."""

import html
import http.server
import json
import os
import re
import shutil
import subprocess
import threading

import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
)


def read_in_browser(folder):
    """What the folder's reader.html writes as JSON into its <pre>, with the requests and the console."""
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), lambda *a: Handler(*a, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        address = f"http://127.0.0.1:{server.server_port}/reader.html"
        command = [browser, *FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}", address]
        try:
            done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
        finally:
            server.shutdown()
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", done.stdout)[1]))
    return seen | {"asked": asked, "console": re.findall(r'CONSOLE[^\]]*\] "(.*?)", source', done.stderr)}
