"""Tasks that decide what a post breaks, and the rules that turn findings into labels."""
