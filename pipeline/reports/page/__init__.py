"""The parts of `report.html`. Python decides what is shown and where; the template only draws it."""
