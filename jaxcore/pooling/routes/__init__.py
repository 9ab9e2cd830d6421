"""The ways to score a pool. They hold storage and order, and leave the mathematics to the files above.

A route turns candidates into rows (`dense`, `changes` or `variants`), and has a solver score those (`tiled`,
`wide` or `chains`).
"""
