"""The link to a board, and what a user does through it."""
