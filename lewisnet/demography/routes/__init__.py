"""R0 as a person writes it: by the routes from one birth to the next, each with a name."""
