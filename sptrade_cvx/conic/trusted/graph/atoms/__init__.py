"""The operators of the graph. ``node.Operator`` lists what each one defines."""
