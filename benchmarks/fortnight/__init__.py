"""A made-up plant at work for two weeks, on daily plans or on a dispatching rule."""
