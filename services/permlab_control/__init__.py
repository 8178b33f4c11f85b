"""The control service: runs the programme of each test that has one."""
