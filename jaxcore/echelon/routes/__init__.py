"""The ways to score an echelon. They hold storage and order, and leave the mathematics to the files above."""
