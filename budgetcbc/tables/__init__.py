"""Tables in files of every type, read and written. Nothing here knows what a survey is."""
