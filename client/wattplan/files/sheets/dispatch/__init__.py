"""A plan as a dispatch list, machine by machine and in local time: written, edited by hand and read back."""
