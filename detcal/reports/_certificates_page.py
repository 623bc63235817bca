"""The certificates of a stock, on one page that prints a sheet for each."""

from collections.abc import Callable

from detcal.results import CertificateStock

from ._panels import Page
from ._pdf import find_browser


def certificates_page(pdf: bool) -> Callable[[CertificateStock], dict[str, bytes]]:
    """Looks for the browser now. The function gives a stock's files by name."""
    browser = find_browser() if pdf else None
    return lambda stock: Page("certificates", None).finish("certificates.html", browser, stock=stock)
