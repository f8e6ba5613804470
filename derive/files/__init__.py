"""Reading and writing files as users save them."""
