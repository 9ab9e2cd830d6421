"""A demand history, played against a plan in the simulator."""

from sparescore.history.replaying.running import Replayed, Service, replay

__all__ = ["Replayed", "Service", "replay"]
