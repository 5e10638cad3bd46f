"""One runner for all long work: parallel, resumable, and proof against crashes and hangs."""
