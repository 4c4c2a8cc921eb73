"""Public tables that ship with the product. README.md credits them."""
