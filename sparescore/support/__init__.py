"""The joint design of spares, repair resources and transport, after Alalawin, Ghiani, Manni and Triki."""

from sparescore.support.designing import design
from sparescore.support.results import Design, DesignWarning, System
from sparescore.support.writing import write_design

__all__ = ["Design", "DesignWarning", "System", "design", "write_design"]
