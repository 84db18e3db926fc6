"""What `import islanding` offers. docs/python.md is its manual."""
