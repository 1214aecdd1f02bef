"""What is already done, running, committed or frozen."""
