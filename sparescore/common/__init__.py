"""What all parts of the library use. Nothing here knows of scenarios or scores."""
