"""Message models, their codec and the table of subjects."""
