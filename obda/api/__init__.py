"""What `obda` exports. It strings the stages together, and holds no reasoning of its own."""
