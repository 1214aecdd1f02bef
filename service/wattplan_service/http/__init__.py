"""The HTTP entrance, by the Connect protocol."""
