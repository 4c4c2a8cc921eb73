"""The NATS connection, its subjects and its streams."""
