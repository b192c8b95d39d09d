"""The sample database: its rows, and loading them. Its other files are in `sample_db/`."""
