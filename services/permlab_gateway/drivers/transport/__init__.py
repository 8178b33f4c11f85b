"""Bytes and lines from serial ports, sockets and growing files."""
