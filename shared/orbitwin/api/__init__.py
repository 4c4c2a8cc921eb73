"""What `import orbitwin` gives."""
