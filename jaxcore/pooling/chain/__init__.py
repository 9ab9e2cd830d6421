"""The Markov chain of one row. Its state is the number of parts out at each location that has stock.

Such a location is a dimension. The level of a state is the sum of its parts out, and time is counted in
resupply times. No matrix is stored: a state's neighbours lie at fixed distances, and its rates follow from
its digits.
"""
