"""What is peculiar to each family of satellite, airborne and radar products."""
