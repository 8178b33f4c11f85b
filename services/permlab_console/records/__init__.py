"""A stopped test as a record: its revisions, its reports and their issue."""
