"""A release decision from one log of failures."""

from srmjax._assess.assessment import Assessment, assess

__all__ = ["Assessment", "assess"]
