"""A detector's certificate: its figures at one operating point, from whatever measured them."""

from ._record import DetectorCertificate, Entry
from ._sources import certificate, scan_certificates, sweep_certificate
from ._stock import CertificateStock, Part, clashes, gathered
