"""The study of Mokhtari-Moghadam et al. (2026), rerun. docs/paper.md has the method and the results."""
