"""The mean of grey matter against what should drive it. It needs no map."""
