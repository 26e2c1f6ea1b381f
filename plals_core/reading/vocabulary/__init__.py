"""The words by which headers and statuses are known. Only guessing uses them."""
