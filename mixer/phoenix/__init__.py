"""Phoenix: the trained retrieval towers and ranker. Only `training` imports PyTorch."""
