"""The gRPC entrance."""
