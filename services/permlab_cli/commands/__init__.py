"""A module for each command. It reads its options, calls the library or a service, and prints."""
