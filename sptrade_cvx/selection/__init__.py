"""Which MUs to serve: written once, against the protocol in ``model.tasks``."""
