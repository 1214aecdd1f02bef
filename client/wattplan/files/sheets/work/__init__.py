"""The sheets of jobs, their times and their progress."""
