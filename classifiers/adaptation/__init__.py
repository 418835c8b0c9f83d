"""`grox train` and `grox eval`: measuring the models on a user's posts, and adapting them."""
