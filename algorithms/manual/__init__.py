"""The manual as web pages, which the Help button opens without a network."""
