"""The text models as they are served: text in, a `Reading` out."""
