"""The daemon and its command line: all that touches a disk, a clock or a network.

Other programs may import only `public`. docs/contributors/architecture.md gives the layers.
"""
