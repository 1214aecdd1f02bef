"""The flags that several subcommands share."""
