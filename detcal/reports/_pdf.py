"""PDFs, printed by a browser so that they are the same pages that users see."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from characterize import InputError

_BROWSERS = (
    "chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome", "microsoft-edge", "msedge",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)  # fmt: skip
QUIET = (
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
)  # fmt: skip


def find_browser() -> str:
    stated = os.environ.get("DETCAL_BROWSER")
    for name in [stated] if stated else _BROWSERS:
        if path := shutil.which(name):
            return path
    raise InputError(
        "a PDF needs Chromium, Chrome or Edge, and none was found. Install one or name it in DETCAL_BROWSER, or "
        "print the HTML from any browser"
    )


def print_to_pdf(html: bytes, browser: str) -> bytes:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        page, target = Path(folder, "page.html"), Path(folder, "page.pdf")
        # An older browser ignores the style that unfolds the details in print.
        page.write_bytes(html.replace(b"<details", b"<details open"))
        command = [browser, "--headless", *QUIET, f"--user-data-dir={folder}/profile", "--no-pdf-header-footer"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--no-sandbox")  # Chromium does not start as root otherwise.
        try:
            subprocess.run(
                [*command, f"--print-to-pdf={target}", page.as_uri()], capture_output=True, timeout=180, check=True
            )
            return target.read_bytes()
        except (OSError, subprocess.SubprocessError) as error:
            raise InputError(
                f"{browser} did not print the PDF ({type(error).__name__}). Leave out --pdf, and print the HTML"
            ) from None
