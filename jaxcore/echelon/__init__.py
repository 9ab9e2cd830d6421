"""A tree of locations and a graph of items. A point is one item at one location: item × locations + location."""
