"""All that an owner can see and do, for the command line and the web app alike.

`operations` lists it. The protocol is reached only through `engine.commands` and `engine.queries`.
Clients import `operations`, `views` and `text.words`, so this file imports nothing.
"""
