"""Sieve analyses in a table, with the sieves down a column or across a row, among notes and totals."""
