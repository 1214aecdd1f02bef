"""Solves that outlive the call, the connection and the server that accepted them."""
