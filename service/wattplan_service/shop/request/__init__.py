"""The request as a whole: its size, its unknown fields, its options and the jobs to skip."""
