"""What a role is, and how roles are found, wired and stepped. No I/O."""
