"""The joint design of spares, repair resources and transport, after Alalawin, Ghiani, Manni and Triki."""

from sparescore.support.designing import design
from sparescore.support.results import Design, DesignWarning, System

__all__ = ["Design", "DesignWarning", "System", "design"]
