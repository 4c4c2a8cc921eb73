"""replay: plays recordings back, recomputes them and compares."""
