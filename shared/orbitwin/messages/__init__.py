"""Message models, their codec, the table of subjects, and the windows that messages fill."""
