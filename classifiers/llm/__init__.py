"""The language-model tier: any OpenAI-compatible endpoint."""
