"""From a real satellite's fixes to a scenario: what can be learnt, and how it is written down."""
