"""What other tools do with the same work."""
