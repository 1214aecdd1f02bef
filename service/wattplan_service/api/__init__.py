"""What every entrance shares: the methods, who may call them, their limits, and their errors."""
