"""attitude-reference: the orbit-frame attitude and the error from it."""
