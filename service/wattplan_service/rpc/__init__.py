"""The gRPC entrance. It holds no scheduling logic."""
