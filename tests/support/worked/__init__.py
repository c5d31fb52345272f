"""The rules, worked from raw data in plain NumPy and SciPy. Nothing here imports the product."""
