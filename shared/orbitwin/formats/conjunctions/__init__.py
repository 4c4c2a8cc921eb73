"""What a conjunction data message says, whichever way it is encoded."""
