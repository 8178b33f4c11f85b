"""The bench sheet: readings taken by hand, as they are typed, questioned, stored and mended."""
