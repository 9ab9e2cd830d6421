"""One echelon in which every location lends to every other. Items are independent, so the unit is a row."""
