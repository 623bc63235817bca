"""Scan files, in the project's own HDF5 format."""

from ._reader import ScanReader, read_scan
from ._writer import detector_group, scan_bytes, store_scan, write_scan

__all__ = ["ScanReader", "detector_group", "read_scan", "scan_bytes", "store_scan", "write_scan"]
