"""Routes in the shapes of Google's Perspective API and OpenAI's moderation API."""
