"""Finding the tables in a user's files, under the user's own names and layouts, and reading their rows."""
