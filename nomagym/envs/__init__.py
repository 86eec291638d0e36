"""What the environments are made of.

`single_env` and `batched_env` are the two Gymnasium interfaces. Both hand their actions to an
`Episodes` object, which picks the problems and calls the compiled engine.
"""
