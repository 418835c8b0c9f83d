"""The processes that fetch and read media, and the engine's side of them."""
