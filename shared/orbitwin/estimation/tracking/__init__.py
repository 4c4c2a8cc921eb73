"""The orbit filter over any span: from the first fixes, through burns and faults, to a prediction."""
