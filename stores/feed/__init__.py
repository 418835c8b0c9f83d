"""What the For You feed keeps: events, the follow graph, histories, and what was served."""
