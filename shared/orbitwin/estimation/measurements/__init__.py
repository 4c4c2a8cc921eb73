"""One class for each kind of measurement, behind the protocol in `protocol.py`."""
