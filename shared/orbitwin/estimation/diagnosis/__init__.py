"""Finding, in hindsight, the burns, steps and faults that explain a span of measurements."""
