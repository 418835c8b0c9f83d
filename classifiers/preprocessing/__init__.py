"""From raw text to tokens: undoing disguises, telling the language, and cutting windows."""
