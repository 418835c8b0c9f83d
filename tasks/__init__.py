"""Plans, and the tasks they are made of."""
