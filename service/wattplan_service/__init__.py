"""The wattplan scheduling service."""
