"""The echelon model: locations in a tree, with indentured items, repair shops and pools."""
