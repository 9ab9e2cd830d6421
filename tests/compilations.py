"""Counting what XLA compiles."""


def compilations():
    """A list that gains an entry with each compilation from now on."""
    import jax.monitoring

    seen = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(duration)

    jax.monitoring.register_event_duration_secs_listener(listen)
    return seen
