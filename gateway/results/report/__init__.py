"""One printable HTML file about recordings, or about a history."""

from gateway.results.report.from_history import report_from_history
from gateway.results.report.render import CONTENT_SECURITY_POLICY

__all__ = ["CONTENT_SECURITY_POLICY", "report_from_history"]
