"""Speed and fault runs. They stay on loopback and stop by themselves."""
