"""What a feed imports from Grox."""
