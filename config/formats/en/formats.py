"""Times in the admin: short, sortable and to the second."""

DATETIME_FORMAT = "Y-m-d H:i:s"
