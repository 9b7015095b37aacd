"""A pack in the forms that other tools take."""
